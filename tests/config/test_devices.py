import re
import tomllib
from pathlib import Path

import pytest

from crafti.config.digitizer import build_digitizer
from crafti.config.gauge import build_gauges
from crafti.config.load import parse_config
from crafti.dsp import InputError
from crafti.firmware_interfaces.link import LineSettings
from crafti.firmware_interfaces.simulator import SocketServer

MANUAL = "".join(
    (Path(__file__).parents[2] / "docs" / page).read_text("utf-8")
    for page in ("reference/live/devices.md", "recipes/setup/add-a-driver.md")
)
EXPERIMENT = '[analyzer]\nkind = "orbitrap"\n[gas]\nspecies = "N2"\n'


def config(text):
    return parse_config(f"{text}\n{EXPERIMENT}", "x.toml", Path("lab"))


def gauge(keys):
    return config(f"gauge = [{{ {keys} }}]").gauge[0]


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_line_settings_default_to_9600_8n1_and_can_be_set():
    assert gauge('kind = "tpg26x", port = "COM3"').line() == LineSettings(9600, 8, "N", 1, False)
    table = gauge('kind = "tpg26x", port = "COM3", baud = 300, data_bits = 7, parity = "Even"')
    assert table.line() == LineSettings(300, 7, "E", 1, False)


def test_units_and_channels_may_be_typed_in_any_case():
    table = gauge('kind = "gp358", port = "COM3", unit = "MBAR", channel = "cg1"')
    assert (table.unit, table.channel) == ("mbar", "CG1")


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ('kind = "gp385", port = "COM3"', "did you mean 'gp358'"),
        ('kind = "gp358", port = "COM3"', "does not tell its unit"),
        ('kind = "gp358", port = "COM3", unit = "psi"', "not one of Torr"),
        ('kind = "tpg26x"', "needs a port"),
        ('kind = "tpg26x", port = "socket://gauge"', "needs a host and a port"),
        ('kind = "tpg26x", port = "COM3", channel = 3', "no channel 3: choose 1, 2"),
        ('kind = "tpg26x", port = "COM3", address = 1', "takes no address"),
        ('kind = "mks937b", port = "COM3", address = 255', "from 1 to 254"),
        ('kind = "tpg26x", port = "COM3", pattern = "(.)"', "takes no pattern"),
        ('kind = "ascii", port = "COM3", unit = "Pa"', "needs a query"),
        ('kind = "ascii", port = "COM3", query = "P"', "does not tell its unit"),
        ('kind = "ascii", port = "COM3", query = ' + r"'P\r'", "only in double quotes"),
        ('kind = "logfile", unit = "Pa"', "needs a path"),
        ('kind = "logfile", path = "a", unit = "Pa", baud = 300', "takes no baud"),
        ('kind = "logfile", path = "a", pattern = "p=.+"', "brackets round the number"),
        ('kind = "logfile", path = "a", pattern = "p=(.+"', "not a regular expression"),
        ('kind = "logfile", path = "a", off_pattern = "OFF|"', "even an empty line"),
        ('kind = "logfile", path = "a", valid_range = [9, 2]', "lower end first"),
        ('kind = "logfile", path = "a", formula = "10^(1,667*V)"', "with a decimal point"),
        ('kind = "mqtt", topic = "lab/#"', "name one topic"),
        ('kind = "mqtt", topic = "p", broker = "lab:1883"', "not a server's address"),
        ('kind = "tpg26x", port = "A" }, { kind = "tpg26x", port = "B"', "two gauges are named"),
        (
            'kind = "tpg26x", port = "A" }, { name = "b", kind = "tpg26x", port = "A", baud = 300',
            "share A: give them the same",
        ),
    ],
)
def test_a_gauge_that_cannot_work_is_refused_with_the_cure(keys, cure):
    with pytest.raises(InputError, match=cure):
        gauge(keys)


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ('kind = "steam"', "did you mean 'stream'"),
        ('kind = "stream"', "needs address, such as"),
        ('kind = "stream", address = "localhost"', "needs a host and a port"),
        ('kind = "stream", address = "localhost:1", sample_rate = "1 MHz"', "takes no sample_rate"),
        ('kind = "folder", path = "in", dtype = "int17"', "not a sample type"),
        ('kind = "gage", sample_rate = "1 MHz"', "needs samples"),
        ('kind = "gage", sample_rate = "1 MHz", samples = 4096, channel = 0', "from 1 to 16"),
        ('kind = "gage", sample_rate = "1 MHz", samples = 4096, trigger = "x"', '"external", or'),
        ('kind = "rigol", address = "scope", trigger_level = "1 V"', "trigger's channel too"),
    ],
)
def test_a_digitizer_that_cannot_work_is_refused_with_the_cure(keys, cure):
    with pytest.raises(InputError, match=cure):
        config(f"digitizer = {{ {keys} }}")


def test_a_folders_keys_reach_the_file_reader():
    keys = 'path = "in", sample_rate = "2 MHz", channel = 2, samples = 512'
    keys += ', dtype = "int16", skip_bytes = 8'
    options = config(f'digitizer = {{ kind = "folder", {keys} }}').digitizer.read_options()
    assert (options.sample_rate_hz, options.channel, options.samples) == (2e6, "2", 512)
    assert (options.dtype, options.skip_bytes) == ("int16", 8)


def test_the_manuals_tables_load():
    tables = [config(text) for text in blocks("toml") if not re.search("acme|pattern", text)]
    assert [len(build_gauges(table.gauge)) for table in tables] == [2, 0, 0]
    assert [build_digitizer(table.digitizer).state for table in tables[1:]] == ["connecting"] * 2


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a package out as pip does."""

    def lay_out(module, source, entry_points):
        (tmp_path / f"{module}.py").write_text(source)
        metadata = tmp_path / f"{module}-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Name: {module}\nVersion: 1.0\n")
        lines = [
            f"[{group}]\n{name} = {target}\n"
            for group, entries in entry_points.items()
            for name, target in entries.items()
        ]
        (metadata / "entry_points.txt").write_text("".join(lines))
        monkeypatch.syspath_prepend(tmp_path)

    return lay_out


class Acme:
    request_end = re.compile(rb"\r")

    def answer(self, request):
        return b"2.50E-07\r\n" if request == b"P2?\r" else b"OFF\r\n"


async def test_the_manuals_own_driver_is_found_through_its_entry_point_and_works(install):
    project, table = (text for text in blocks("toml") if "acme" in text)
    install("acme_gauge", blocks("python")[0], tomllib.loads(project)["project"]["entry-points"])
    with SocketServer(Acme()) as server:
        table = table.replace("/dev/ttyUSB2", server.url) + 'timeout = "20 s"'
        driver = build_gauges(config(table).gauge)["cell"]
        assert (await driver.read()).indicated_pa == pytest.approx(2.5e-5)
        await driver.disconnect()
    with pytest.raises(InputError, match=r"refused its options.*'sensr'"):
        build_gauges(config(table.replace("sensor", "sensr")).gauge)


def test_a_labs_digitizer_gets_its_options_and_a_broken_one_is_named(install):
    entries = {"good": "lab_cards:make", "broken": "lab_cards:missing"}
    install("lab_cards", "def make(slot): return f'card {slot}'", {"crafti.digitizers": entries})
    table = config('digitizer = { kind = "good", options = { slot = 3 } }').digitizer
    assert build_digitizer(table) == "card 3"
    with pytest.raises(InputError, match=r"'broken' \(lab_cards:missing\) could not be loaded"):
        build_digitizer(config('digitizer = { kind = "broken" }').digitizer)
