"""The Dash app. It shows what the daemon computes, and asks the daemon to act."""

from .server import serve

__all__ = ["serve"]
