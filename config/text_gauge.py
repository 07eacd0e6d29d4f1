"""The keys of a `[[gauge]]` of kind `ascii`, `logfile` or `mqtt`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, StrictInt, ValidationInfo

from ..dsp import InputError
from ..firmware_interfaces.devices import GaugeState
from ..firmware_interfaces.gauges.text import Broker, Formula, TextParser
from .quantities import ConfigPath, Duration, Table

if TYPE_CHECKING:
    from .mqtt import MqttConfig

# Where the embedded broker keeps its port, in the data folder.
BROKER_PORT_FILE = "broker-port"
# In the order in which they are tried: the most alarming first.
_STATES = (GaugeState.OVER_RANGE, GaugeState.FAULT, GaugeState.OFF, GaugeState.UNDER_RANGE)
PARSING_KEYS = {
    "pattern",
    "formula",
    "valid_range",
    "decimal_comma",
    "digits",
    *(f"{state}_pattern" for state in _STATES),
}


def _compiles(pattern: str) -> str:
    try:
        finds_anything = re.compile(pattern).search("")
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"it is not a regular expression ({error}): correct it") from None
    if finds_anything:
        raise InputError("it would match even an empty line: make it ask for some text")
    return pattern


def _has_a_group(pattern: str) -> str:
    if not re.compile(pattern).groups:
        raise InputError(r"put brackets round the number, as in '>(\S+)'")
    return pattern


def _sendable(text: str) -> str:
    if not text or max(text) > "\xff":
        raise InputError("give it some characters, each of one byte")
    if re.search(r"\\[rn]", text):
        raise InputError(r'\r and \n end a line only in double quotes, as in "RD\r"')
    return text


def _is_a_formula(text: str) -> str:
    Formula(text)
    return text


def _rises(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise InputError("give the lower end first, as in [1.82, 8.6]")
    return ends


def _one_topic(topic: str) -> str:
    if not (0 < len(topic) <= 1000 and topic.isprintable() and set(topic).isdisjoint("+#")):
        raise InputError("name one topic, without + or #")
    return topic


def _broker_in(table: object, info: ValidationInfo) -> Broker:
    # Imported late, and not kept: it brings NumPy, which the valve's guard must not load.
    from .mqtt import MqttConfig

    keys = {"url": table} if isinstance(table, str) else table
    return _as_broker(MqttConfig.model_validate(keys, context=info.context))


def _as_broker(table: "MqttConfig") -> Broker:
    login = table.model_dump(exclude={"url"})
    return Broker(table.host, table.port, uses_tls=table.uses_tls, **login)


Pattern = Annotated[str, AfterValidator(_compiles)]
Sendable = Annotated[str, AfterValidator(_sendable)]


class TextKeys(Table):
    pattern: Annotated[Pattern, AfterValidator(_has_a_group)] | None = None
    off_pattern: Pattern | None = None
    under_range_pattern: Pattern | None = None
    over_range_pattern: Pattern | None = None
    fault_pattern: Pattern | None = None
    formula: Annotated[str, AfterValidator(_is_a_formula)] | None = None
    valid_range: Annotated[tuple[float, float], AfterValidator(_rises)] | None = None
    decimal_comma: bool | None = None
    digits: StrictInt | None = Field(default=None, ge=1, le=15)
    query: Sendable | None = None
    terminator: Sendable | None = None
    path: ConfigPath | None = None
    topic: Annotated[str, AfterValidator(_one_topic)] | None = None
    broker: Annotated[Broker, BeforeValidator(_broker_in)] | None = None
    stale_after: Duration | None = None
    _instruments_broker: Broker | None = PrivateAttr(default=None)

    def default_to_broker(self, configured: "MqttConfig | None", data_dir: Path) -> None:
        """A topic is on the instrument's own broker, unless the table names another."""
        if self.topic:
            embedded = Broker("127.0.0.1", data_dir / BROKER_PORT_FILE)
            self._instruments_broker = _as_broker(configured) if configured else embedded

    def parser(self, unit: str) -> TextParser:
        patterns = {state: getattr(self, f"{state}_pattern") for state in _STATES}
        return TextParser(
            re.compile(self.pattern or r"^\s*(\S+)(?:\s+[a-zA-Z]+)?\s*$"),
            unit,
            {state: re.compile(pattern) for state, pattern in patterns.items() if pattern},
            Formula(self.formula) if self.formula else None,
            self.valid_range,
            self.decimal_comma,
            self.digits,
        )

    def login(self) -> Broker:
        broker = self.broker or self._instruments_broker
        if broker is None:
            raise InputError('the topic needs a broker, such as broker = "mqtt://127.0.0.1"')
        return broker
