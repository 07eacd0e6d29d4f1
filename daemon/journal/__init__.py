"""The SQLite file that holds every result."""

from .reader import JournalReader

__all__ = ["JournalReader"]
