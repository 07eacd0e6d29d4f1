"""Carry a message in pieces, through a broker that would refuse it whole."""

import base64
import binascii

from ...dsp import InputError
from ..records.messages import MAX_MESSAGE_BYTES, SCHEMA, Fields, decode, encode

_ENVELOPE_BYTES = 64


def in_pieces(message: bytes, most_bytes: int) -> list[bytes]:
    if len(message) <= most_bytes:
        return [message]
    text, step = base64.b64encode(message).decode(), most_bytes - _ENVELOPE_BYTES
    starts = range(0, len(text), step)
    return [
        encode({"schema": SCHEMA, "piece": n, "pieces": len(starts), "text": text[at : at + step]})
        for n, at in enumerate(starts)
    ]


class Pieces:
    """Joins one sender's pieces. A message that misses one is given up, and is asked for again."""

    def __init__(self) -> None:
        self._texts: list[str] = []
        self._size = 0

    def add(self, payload: Fields) -> Fields | None:
        """The whole message, once there is one. One that came whole is handed back."""
        if "piece" not in payload:
            return payload
        if not isinstance(text := payload.get("text"), str):
            raise InputError("the piece has no text")
        if payload["piece"] == 0 or self._size > 2 * MAX_MESSAGE_BYTES:
            self._texts, self._size = [], 0
        if payload["piece"] != len(self._texts):
            return None
        self._texts.append(text)
        self._size += len(text) + _ENVELOPE_BYTES
        if len(self._texts) != payload.get("pieces"):
            return None
        try:
            return decode(base64.b64decode("".join(self._texts)))
        except (binascii.Error, ValueError):
            raise InputError("the pieces do not make a message") from None
