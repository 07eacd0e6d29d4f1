"""What the shape of a decay says: which collisions cause it, and how many populations it holds."""

from .fits import Intercept
from .pool import DecayPool, Profile
from .populations import Population, Populations, find_populations
from .single_collision import Shape, judge_shape

__all__ = [
    "DecayPool",
    "Intercept",
    "Population",
    "Populations",
    "Profile",
    "Shape",
    "find_populations",
    "judge_shape",
]
