"""Leak valves. None closes by itself when its link is lost."""

from .dg645 import Dg645
from .manual import ManualValve
from .vat590 import Vat590

__all__ = ["Dg645", "ManualValve", "Vat590"]
