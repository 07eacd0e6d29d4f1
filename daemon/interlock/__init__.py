"""Keeps a leak valve from being left open."""

from .hazards import Cause, Limits
from .interlock import Interlock
from .keeper import ValveRefusedError
from .state import InterlockState, Trip

__all__ = ["Cause", "Interlock", "InterlockState", "Limits", "Trip", "ValveRefusedError"]
