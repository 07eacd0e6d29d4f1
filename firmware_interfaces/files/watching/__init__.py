"""Take each record that appears in a folder: once, when it is complete, and only by reading."""

from .watch import FolderWatch

__all__ = ["FolderWatch"]
