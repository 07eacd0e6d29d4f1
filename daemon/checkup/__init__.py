"""What `crafti check` does: ask every part of a config whether it is ready, and change nothing."""

from .everything import check_everything
from .findings import Finding, Result

__all__ = ["Finding", "Result", "check_everything"]
