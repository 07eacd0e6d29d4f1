"""A broker connection that repairs itself, and the embedded broker."""

from .connection import Message
from .embedded import find_broker
from .link import MqttLink

__all__ = ["Message", "MqttLink", "find_broker"]
