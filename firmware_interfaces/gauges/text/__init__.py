"""Gauges whose protocol the config describes: text comes in, and a pattern finds the number."""

from .ascii import AsciiGauge
from .following import FollowingGauge
from .formula import Formula
from .logfile import LogFile
from .mqtt import Broker, Subscription
from .parser import TextParser

__all__ = [
    "AsciiGauge",
    "Broker",
    "FollowingGauge",
    "Formula",
    "LogFile",
    "Subscription",
    "TextParser",
]
