"""Any controller that answers a query with a line of text."""

from dataclasses import dataclass

from ...devices import GaugeReading
from ...link import Dialogue, Link
from .parser import TextParser


@dataclass(frozen=True)
class AsciiGauge:
    link: Link
    query: bytes
    terminator: bytes
    parser: TextParser

    @property
    def heard(self) -> str:
        return self.parser.heard

    async def read(self) -> GaugeReading:
        return await self.link.poll(self._exchange)

    async def disconnect(self) -> None:
        await self.link.close()

    async def _exchange(self, talk: Dialogue) -> GaugeReading:
        # A two-wire RS-485 adaptor hears its own request.
        echo = self.query.removesuffix(self.terminator).strip()
        reply = await talk.ask(self.query, self.terminator, skip=lambda line: line.strip() == echo)
        return self.parser.reading(reply.decode("latin-1").rstrip("\r\n"))
