"""Sources of transients. A lab's own card needs only `Card`, and `card_digitizer` to wrap it."""

from .cards import Card, card_digitizer

__all__ = ["Card", "card_digitizer"]
