"""The literal bytes of the manuals."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.firmware_interfaces.devices import DeviceError, GaugeReading, LinkError
from crafti.firmware_interfaces.gauges import gp358, mks937b, tpg

TORR = 133.322368


def test_the_358_is_asked_in_the_dialect_of_its_module():
    assert gp358.encode_request("IG", None) == b"DS IG\r\n"
    assert gp358.encode_request("CG1", 26) == b"#1ADS CG1\r"


@pytest.mark.parametrize(
    ("reply", "address"),
    [
        (b"1.20E-07", None),
        (b"1.20E-7", None),
        (b"*01 1.20E-07", 1),
        (b"* 1.20E-07", 1),
        (b"1.20E-07", 1),
    ],
)
def test_the_358s_reading_is_in_the_configured_unit(reply, address):
    assert gp358.decode_reading(reply, "Torr", address).indicated_pa == pytest.approx(1.2e-7 * TORR)
    assert gp358.decode_reading(reply, "mbar", address).indicated_pa == pytest.approx(1.2e-5)


@pytest.mark.parametrize(
    ("reply", "state"), [(b"9.99E+9", "off"), (b"9.90E+09", "off"), (b"0.00E+00", "under_range")]
)
def test_the_358s_placeholders_are_not_pressures(reply, state):
    assert gp358.decode_reading(reply, "Torr") == GaugeReading(state)


@pytest.mark.parametrize(
    "reply",
    [
        b".20E-07",
        b"1.2E-07",
        b"120E-07",
        b"1.20E-0\0",
        b"1.20E07",
        b"1.20",
        b"nan",
        b"*02 1.20E-07",
        b"?01 1.20E-07",
        b"1.20E-071.20E-07",
    ],
)
def test_a_358_reply_that_lost_a_character_or_is_anothers_is_refused(reply):
    with pytest.raises(LinkError):
        gp358.decode_reading(reply, "Torr", 1)


@pytest.mark.parametrize("reply", [b"SYNTAX ERROR", b"PARITY ERROR", b"?01 SYNTX ER"])
def test_the_358s_complaints_are_told_from_a_bad_line(reply):
    with pytest.raises(DeviceError, match="the controller answered"):
        gp358.decode_reading(reply, "Torr", 1)


@pytest.mark.parametrize(
    ("code", "pascals"),
    [(b"0", 0.834), (b"1", 1.11191), (b"2", 8.34e-3), (b"3", 1.11191e-3), (b"4", 0.834)],
)
def test_a_tpgs_reading_is_in_the_unit_that_it_reports(code, pascals):
    reading = tpg.decode_reading(b"0,8.3400E-03", tpg.decode_unit(code))
    assert reading.indicated_pa == pytest.approx(pascals, rel=1e-5)


@pytest.mark.parametrize(
    ("reply", "state"),
    [
        (b"1,5.0000E-09", "under_range"),
        (b"2,1.0000E+03", "over_range"),
        (b"3,1.0000E-03", "fault"),
        (b"4,0.0000E+00", "off"),
        (b"5,2.0000E-2", "fault"),
        (b"6,1.0000E-03", "fault"),
        (b"0,-1.0000E-03", "under_range"),
    ],
)
def test_only_a_tpgs_status_zero_is_a_pressure(reply, state):
    assert tpg.decode_reading(reply, "mbar") == GaugeReading(state)


def test_a_tpg_that_shows_volts_gives_no_pressure():
    with pytest.raises(DeviceError, match="volts"):
        tpg.decode_unit(b"5")


def test_a_tpgs_streamed_line_is_not_one_channels_reading():
    with pytest.raises(LinkError):
        tpg.decode_reading(b"0,8.3400E-03,0,1.0000E-07", "mbar")


def read_937b(reply):
    return mks937b.decode_reading(mks937b.decode_reply(reply, 253), "Torr")


def test_the_937b_is_asked_without_a_line_end():
    assert mks937b.encode_query(3, "PR1") == b"@003PR1?;FF"


@pytest.mark.parametrize(
    ("reply", "torr"),
    [(b"@253ACK1.20E-09", 1.2e-9), (b"253ACK1.20E-09", 1.2e-9), (b"@253ACK7.602E+2", 760.2)],
)
def test_the_937bs_forms_of_a_pressure_are_read(reply, torr):
    assert read_937b(reply).indicated_pa == pytest.approx(torr * TORR)


@pytest.mark.parametrize(
    ("words", "state"),
    [
        ("OFF RP_OFF CTRL_OFF WAIT", "off"),
        ("LO<E-11 LO<E-10 <1.00E-11", "under_range"),
        ("PROT_OFF ATM OVER", "over_range"),
        ("MISCONN LowEmis NO_GAUGE NOGAUGE", "fault"),
    ],
)
def test_the_937bs_words_are_states(words, state):
    assert {read_937b(b"@253ACK" + word) for word in words.encode().split()} == {
        GaugeReading(state)
    }


def test_the_937bs_refusal_is_explained_and_another_address_is_not_believed():
    with pytest.raises(DeviceError, match="no gauge on that channel"):
        read_937b(b"@253NAK151")
    with pytest.raises(LinkError):
        read_937b(b"@002ACK1.20E-09")


def test_a_custom_gas_factor_is_refused_because_it_could_be_applied_twice():
    with pytest.raises(DeviceError, match="custom gas factor"):
        mks937b.decode_gas("CUSTOM")


@pytest.mark.parametrize(
    ("reading", "step_torr"),
    [
        (gp358.decode_reading(b"1.00E-07", "Torr"), 1e-9),
        (tpg.decode_reading(b"0,1.0000E-07", "Torr"), 1e-9),
        (tpg.decode_reading(b"0,8.3410E-03", "Torr"), 1e-7),
        (read_937b(b"@253ACK1.00E-07"), 1e-8),
        (read_937b(b"@253ACK9.90E-08"), 1e-9),
        (read_937b(b"@253ACK7.600E+2"), 0.1),
    ],
)
def test_a_readings_resolution_leaves_out_the_zeros_that_only_pad_it(reading, step_torr):
    assert reading.resolution_pa == pytest.approx(step_torr * TORR)


@st.composite
def damaged_replies(draw):
    good = [b"1.20E-07", b"*01 1.20E-07", b"0,8.3400E-03", b"@253ACK1.20E-09", b"@253NAK160", b"1"]
    reply = draw(st.sampled_from(good))
    start = draw(st.integers(0, len(reply)))
    return reply[:start] + draw(st.binary(max_size=2)) + reply[start + draw(st.integers(0, 2)) :]


@pytest.mark.parametrize(
    "decode",
    [
        lambda reply: gp358.decode_reading(reply, "Torr", 1),
        lambda reply: tpg.decode_reading(reply, "Torr"),
        lambda reply: tpg.decode_reading(b"0,8.3400E-03", tpg.decode_unit(reply)),
        read_937b,
    ],
)
@given(st.binary() | damaged_replies())
def test_any_bytes_give_a_reading_or_a_clear_error(decode, reply):
    with suppress(LinkError, DeviceError):
        reading = decode(reply)
        assert (
            0 < reading.indicated_pa < 1e103 if reading.state == "ok" else not reading.indicated_pa
        )
