"""Requests and replies over a serial port or a socket, for every driver."""

from .dialogue import Dialogue, unreadable
from .link import Link
from .ports import LineSettings

__all__ = ["Dialogue", "LineSettings", "Link", "unreadable"]
