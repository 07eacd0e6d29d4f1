import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.config.valve import ValveWiring
from crafti.daemon.commands import close_valve
from crafti.daemon.commands.salvage import salvage_valve
from crafti.dsp import InputError
from crafti.firmware_interfaces.simulator import Chamber, PtyServer, SocketServer
from crafti.firmware_interfaces.simulator.valves import VirtualDg645, VirtualVat590

GOOD = """\
data_dir = "kept"
[[gauge]]
kind = "gp358"
port = "COM1"
[valve]
kind = "vat590"
port = "COM2"
baud = 19200
max_pressure = "2e-6 Torr"
[digitizer]
kind = "folder"
"""


@pytest.mark.parametrize(
    "content",
    [
        GOOD.encode("utf-16"),
        GOOD.replace("\n", "\r\n").encode("utf-8-sig"),
        GOOD.replace('"gp358"', '"gp358').encode(),
        GOOD.replace("[valve]", "[Valve").replace("vat590", " VAT590").encode(),
        GOOD.replace("[digitizer]", "digitizer]").encode(),
        GOOD.replace("max_pressure =", 'parity = "evn"\nmax_presure').encode(),
        GOOD.replace('"COM2"', "“COM2”").encode("cp1252"),
    ],
)
def test_the_valve_is_found_in_a_damaged_config(tmp_path, content):
    (tmp_path / "c.toml").write_bytes(content)
    expected = ValveWiring(kind="vat590", port="COM2", baud=19200), tmp_path / "kept"
    assert salvage_valve(tmp_path / "c.toml") == expected


@pytest.mark.parametrize("key", ['kind = "vat590"', 'port = "COM2"'])
def test_it_never_guesses_the_kind_or_the_port(tmp_path, key):
    (tmp_path / "c.toml").write_text(GOOD.replace(key, key[:-1]))
    with pytest.raises(InputError, match="NOT closed"):
        salvage_valve(tmp_path / "c.toml")


@pytest.mark.parametrize(
    "line", ['polarity = "negative', 'polarty = "negative"', 'polarity = "low"', "polarity: -"]
)
def test_it_never_guesses_a_polarity(tmp_path, line):
    pulsed = GOOD.replace('"vat590"', f'"dg645"\n{line}')
    (tmp_path / "c.toml").write_text(pulsed)
    with pytest.raises(InputError, match="NOT closed: its polarity"):
        salvage_valve(tmp_path / "c.toml")
    (tmp_path / "c.toml").write_text(pulsed.replace(line, 'Polarity = "Negative"\noops'))
    assert salvage_valve(tmp_path / "c.toml")[0].polarity == "negative"


@given(junk=st.binary(max_size=40), at=st.integers(0, len(GOOD)))
def test_any_damage_gives_a_valve_none_or_a_clear_error(tmp_path_factory, junk, at):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(GOOD[:at].encode() + junk + GOOD[at:].encode())
    try:
        valve, _ = salvage_valve(path)
    except InputError as error:
        told = str(error)
    else:
        told = path.name
        assert valve is None or valve.port != "COM1"
    assert path.name in told


def test_with_no_daemon_it_closes_a_serial_valve_and_leaves_no_file(tmp_path):
    device = VirtualVat590(Chamber(), local=True, stroke_s=1)
    device.move(0.3)
    with PtyServer(device) as server:
        assert close_valve(ValveWiring(kind="vat590", port=server.url), tmp_path / "data").ok
    assert device.position <= 0.001
    assert not list(tmp_path.iterdir())


def test_it_stops_a_free_running_pulse_generator(tmp_path):
    device = VirtualDg645(Chamber())
    device.power_cycle()
    with SocketServer(device) as server:
        assert close_valve(ValveWiring(kind="dg645", port=server.url), tmp_path).ok
    assert device.closed


def test_it_never_claims_a_close_that_is_not_confirmed(tmp_path):
    device = VirtualVat590(Chamber(), jammed=True)
    device.move(0.3)
    with SocketServer(device) as server:
        wiring = ValveWiring(kind="vat590", port=server.url, close_timeout="0.5 s")
        assert "may be open" in close_valve(wiring, tmp_path).message
    assert not close_valve(wiring, tmp_path).ok
    assert not close_valve(ValveWiring(kind="manual"), tmp_path).ok
