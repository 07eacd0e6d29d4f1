"""Commands and answers on the wire: JSON text with an HMAC. The secret itself never travels."""

import hashlib
import hmac
from dataclasses import dataclass, field
from typing import Any, Literal

from ...dsp import InputError
from ..records.messages import SCHEMA, decode, encode, format_time, parse_time

MAX_COMMAND_BYTES = 65_536

Purpose = Literal["command", "answer"]


class ForgedError(InputError):
    """The signature is missing or wrong. `claimed_id` is what the message says of itself."""

    def __init__(self, claimed_id: object = None) -> None:
        super().__init__("it is not signed with this daemon's secret")
        self.claimed_id = claimed_id[:64] if isinstance(claimed_id, str) else None


@dataclass(frozen=True)
class Command:
    id: str
    action: str
    arguments: dict[str, Any]
    issued_ns: int
    expires_ns: int


@dataclass(frozen=True)
class Answer:
    ok: bool
    message: str
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Signer:
    """The signature covers the instrument and the direction, so a message serves no other."""

    instrument: str
    secret: str = field(repr=False)

    def encode_command(self, command: Command) -> bytes:
        body = {"id": command.id, "action": command.action, "arguments": command.arguments}
        times = {"issued": command.issued_ns, "expires": command.expires_ns}
        return self._seal("command", body | {key: format_time(ns) for key, ns in times.items()})

    def decode_command(self, message: bytes) -> Command:
        body = self._open("command", message)
        match body:
            case {"id": str(name), "action": str(action), "arguments": dict(arguments)} if name:
                issued, expires = parse_time(body.get("issued")), parse_time(body.get("expires"))
                return Command(name[:64], action[:64], arguments, issued, expires)
        raise InputError("a command needs id, action, arguments, issued and expires")

    def encode_answer(self, command_id: str, answer: Answer) -> bytes:
        return self._seal("answer", {"id": command_id, **vars(answer)})

    def decode_answer(self, message: bytes) -> tuple[str, Answer]:
        match self._open("answer", message):
            case {"id": str(name), "ok": bool(ok), "message": str(text), "details": dict(details)}:
                return name, Answer(ok, text, details)
        raise InputError("an answer needs id, ok, message and details")

    def _seal(self, purpose: Purpose, body: dict[str, Any]) -> bytes:
        text = encode(body).decode()
        return encode({"schema": SCHEMA, "body": text, "signature": self._sign(purpose, text)})

    def _open(self, purpose: Purpose, message: bytes) -> dict[str, Any]:
        if len(message) > MAX_COMMAND_BYTES:
            raise InputError(f"the message is larger than {MAX_COMMAND_BYTES:,} bytes")
        envelope = decode(message)
        text, signature = envelope.get("body"), envelope.get("signature")
        if not (isinstance(text, str) and isinstance(signature, str) and signature.isascii()):
            raise ForgedError(envelope.get("id"))
        body = decode(text.encode(errors="replace"))
        if not hmac.compare_digest(signature, self._sign(purpose, text)):
            raise ForgedError(body.get("id"))
        return body

    def _sign(self, purpose: Purpose, text: str) -> str:
        signed = f"{purpose}\n{self.instrument}\n{text}".encode(errors="replace")
        return hmac.new(self.secret.encode(), signed, hashlib.sha256).hexdigest()
