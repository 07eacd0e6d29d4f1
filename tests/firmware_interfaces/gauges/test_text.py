"""What a pattern makes of a line, and the manual's settings on the controllers' own replies."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.config.gauge import GaugeConfig
from crafti.dsp import InputError
from crafti.firmware_interfaces.devices import DeviceError, LinkError
from crafti.firmware_interfaces.gauges.text import Formula
from crafti.firmware_interfaces.simulator import SocketServer
from tests.support.devices import gauge_on, over_both_cables

TORR = 133.322368
MANUAL = (Path(__file__).parents[3] / "docs/reference/live/devices.md").read_text("utf-8")
IN_THE_MANUAL = {
    table["name"]: table
    for block in re.findall("```toml\n(.*?)```", MANUAL, re.DOTALL)
    if "pattern" in block
    for table in tomllib.loads(block)["gauge"]
}


def parser(pattern=r";(\S+)", **keys):
    return GaugeConfig(kind="logfile", path="a", unit="Pa", pattern=pattern, **keys).parser("Pa")


class Controller:
    request_end = re.compile(rb"\r|;FF")

    def __init__(self, replies):
        self.replies = replies

    def answer(self, request):
        return self.replies.get(request, b"?\r")


@pytest.mark.parametrize(
    ("name", "query", "replies"),
    [
        (
            "xgs",
            b"#0002UHFIG1\r",
            {b">1.234E-07\r": 1.234e-7 * TORR, b">OFF\r": "off", b">NOCBL   \r": "fault"},
        ),
        ("mks900", b"@253PR4?;FF", {b"@253ACK1.234E-3;FF": 1.234e-3 * TORR}),
        (
            "tic",
            b"?V913\r",
            {
                b"=V913 5.0691e+01;59;11;0;0\r": 50.691,
                b"=V913 9.9000e+09;59;5;0;0\r": "off",
                b"=V913 9.9000e+09;59;0;6;0\r": "fault",
            },
        ),
        ("module", b"#01RD\r", {b"*01 1.53E-06\r": 1.53e-6 * TORR, b"*01 9.90E+09\r": "off"}),
    ],
)
async def test_the_manuals_settings_read_each_controller(name, query, replies):
    keys = {key: value for key, value in IN_THE_MANUAL[name].items() if key != "port"}
    controller = Controller({})
    with SocketServer(controller) as server:
        async with gauge_on(server, **keys) as gauge:
            for controller.replies[query], expected in replies.items():
                reading = await gauge.read()
                assert (reading.indicated_pa or reading.state) == pytest.approx(expected)


@over_both_cables
async def test_an_echo_and_a_line_feed_do_no_harm_and_a_refusal_is_quoted(serve):
    controller = Controller({b"P?\r": b"P?\r\n 2,5e-7 mbar\r\n"})
    with serve(controller) as server:
        async with gauge_on(server, "ascii", query="P?\r", unit="mbar") as gauge:
            for server.faults.split in (False, True):
                assert (await gauge.read()).indicated_pa == pytest.approx(2.5e-5)
            controller.replies[b"P?\r"] = b"no such command\r"
            with pytest.raises(LinkError, match="finds nothing in 'no such command'"):
                await gauge.read()


@pytest.mark.parametrize(
    ("line", "keys", "expected"),
    [
        ("10:15;1,23E-09", {}, 1.23e-9),
        ('10:15;"1.23e−9" Pa', {}, 1.23e-9),
        ("10:15;0,123", {}, 0.123),
        ("10:15;1,013", {"decimal_comma": True}, 1.013),
        ("10:15,5,3e-7", {"pattern": r",(\d+)", "decimal_comma": False}, 5),
        ("10:15;off", {}, "off"),
        ("10:15;0", {}, "under_range"),
        ("10:15;9.9E+09", {}, "over_range"),
        ("10:15;1e-3 HV off", {"off_pattern": "HV off"}, "off"),
        ("OR", {"over_range_pattern": "OR", "off_pattern": "O"}, "over_range"),
        ("10:15;1e-11", {"valid_range": [2e-11, 1]}, "under_range"),
        ("10:15;2", {"valid_range": [2e-11, 1]}, "over_range"),
    ],
)
def test_a_line_gives_its_number_or_its_state(line, keys, expected):
    reading = parser(**keys).reading(line)
    assert (reading.indicated_pa or reading.state) == pytest.approx(expected, abs=0)


@pytest.mark.parametrize(
    ("line", "pattern", "cure"),
    [
        (";1.2E-07", r";([\d.]+)", "only part of the number"),
        (";1.2E-07", r";(\d+)", "only part of the number"),
        (";1,2E-07", r";([\d.E-]+)", "only part of the number"),
        (";1.2E-07", r"(\d+)$", "only part of the number"),
        (";1.2\0E-07", r";([\d.E-]+)", "lost a character"),
        (";1,013", r";(\S+)", "decimal_comma = true"),
        (";1.013,5", r";(\S+)", "not a number"),
        (";nan", r";(\S+)", "not a number"),
        (";1.2E-07;3", r";(\S+)", "not a number"),
        (";1.2E-07 mbar", r";(\S+)", "is in mbar, but unit is Pa"),
    ],
)
def test_a_line_that_could_be_misread_is_an_error(line, pattern, cure):
    with pytest.raises((LinkError, DeviceError), match=cure):
        parser(pattern).reading(line)


@pytest.mark.parametrize(
    ("numbers", "keys", "step"),
    [
        ("1.0000E-07", {}, 1e-9),
        ("1.234e-07 2e-07", {}, 1e-10),
        ("1e-07", {}, 1e-8),
        ("1.20E-07", {"digits": 2}, 1e-8),
        ("4.125 5", {"formula": "2*V"}, 0.002),
    ],
)
def test_the_resolution_is_that_of_the_digits_that_are_real(numbers, keys, step):
    read = parser(**keys).reading
    readings = [read(f";{number}") for number in numbers.split()]
    assert readings[-1].resolution_pa == pytest.approx(step, abs=0, rel=1e-6)


def test_the_manuals_formula_turns_volts_into_a_pressure():
    read = GaugeConfig(**IN_THE_MANUAL["source"]).parser("mbar").reading
    # A Pfeiffer PKR gives 0.6 V a decade, and 6.8 V at 1 mbar.
    assert read('{"volts": 3.2}').indicated_pa == pytest.approx(1e-4, rel=0.015)
    assert read('{"volts": 0.01}').state == "under_range"


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2 + U", -1), ("10**(v−5)", 0.01), ("exp(ln(V)) × sqrt(4) / log10(100)", 3)],
)
def test_a_formula_is_arithmetic(text, value):
    assert Formula(text)(3.0) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["print(V)", "V.real", "[V][0]", "'1' * V", "V if V else 1", "exp", "2V", "7", "", "(" * 199],
)
def test_nothing_but_arithmetic_on_the_volts_is_a_formula(text):
    with pytest.raises(InputError, match="use V, numbers"):
        Formula(text)


@pytest.mark.parametrize("formula", ["ln(V - 5)", "1 / (V - 1)", "9^9^9^V", "(-V)^0.5"])
def test_a_formula_without_a_value_gives_no_pressure(formula):
    with pytest.raises(DeviceError, match="no value near 1 V"):
        parser(formula=formula).reading(";1.0")


@given(st.text() | st.text("0123456789.,eE+- "))
def test_any_line_gives_a_reading_or_a_clear_error(text):
    with suppress(LinkError, DeviceError):
        reading = parser(";(.*)").reading(f";{text}")
        assert (
            0 < reading.indicated_pa <= 1e6 if reading.state == "ok" else not reading.indicated_pa
        )
