"""The demo: a virtual instrument on loopback sockets, the real daemon, and the dashboard."""

from .operator import Operator
from .running import run_demo

__all__ = ["Operator", "run_demo"]
