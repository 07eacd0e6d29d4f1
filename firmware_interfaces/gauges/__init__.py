"""Gauge controllers. Each file holds one protocol: an I/O-free codec, and its driver."""

from .gp358 import Gp358
from .mks937b import Mks937b
from .tpg import Tpg
from .units import PASCALS

__all__ = ["PASCALS", "Gp358", "Mks937b", "Tpg"]
