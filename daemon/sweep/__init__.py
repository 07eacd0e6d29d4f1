"""A pressure sweep that runs itself, under the interlock."""

from .pace import Outcome
from .sweep import Sweep
from .timeline import Conditions, Timeline

__all__ = ["Conditions", "Outcome", "Sweep", "Timeline"]
