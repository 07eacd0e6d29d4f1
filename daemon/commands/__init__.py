"""Signed commands to a running daemon."""

from .access import read_access
from .client import send_command
from .signing import Answer
from .valve import close_valve, reset_interlock

__all__ = ["Answer", "close_valve", "read_access", "reset_interlock", "send_command"]
