import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.config import load_config
from crafti.config.load import parse_config
from crafti.dsp import InputError

EXAMPLE = Path(__file__).with_name("example.toml").read_text(encoding="utf-8")
TORR = 101325 / 760
SECOND_GAUGE = '[[gauge]]\nname = "foreline"\nkind = "tpg26x"\nport = "COM4"\n'


def parsed(text):
    return parse_config(text, "lab.toml", Path("/lab"))


def changed(old, new):
    assert old in EXAMPLE
    return EXAMPLE.replace(old, new, 1)


def line_with(text, words):
    return next(n for n, line in enumerate(text.splitlines(), 1) if words in line)


def test_a_query_may_end_a_line_and_a_topic_is_on_the_instruments_broker(tmp_path):
    (tmp_path / "lab.toml").write_text(
        """analyzer.kind = "orbitrap"
        gas.species = "N2"
        mqtt.url = "mqtt://127.0.0.1:1884"
        gauge = [
          { kind = "ascii", port = "COM3", query = "#0002I1\\r", terminator = "\\r", unit = "Pa" },
          { name = "uhv", kind = "mqtt", topic = "lab/uhv", unit = "mbar" },
        ]"""
    )
    asked, followed = load_config(tmp_path / "lab.toml").gauge
    assert (asked.query, followed.login().port) == ("#0002I1\r", 1884)


def test_the_full_example_loads_in_si_with_paths_beside_the_file(tmp_path, monkeypatch):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "apex.toml").write_text(EXAMPLE)
    monkeypatch.chdir(tmp_path)
    config = load_config("lab/apex.toml")
    assert config.name == "apex47"
    assert config.data_dir == tmp_path / "lab" / "data"
    assert config.digitizer.path == tmp_path / "lab" / "incoming"
    assert config.ion[0].excitation.duration == pytest.approx(450e-6)
    assert config.valve.max_pressure == pytest.approx(2e-6 * TORR)
    assert config.paired_gauge.interval == pytest.approx(0.1)
    assert (config.mqtt.port, config.influxdb.database) == (1883, "crafti")


def test_offline_work_needs_only_the_experiment():
    config = parsed(EXAMPLE[EXAMPLE.index("[analyzer]") : EXAMPLE.index("[digitizer]")])
    assert (config.digitizer, config.paired_gauge) == (None, None)
    assert config.data_dir == Path("/lab/data")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_way_of_saving_gives_the_same_config(tmp_path, encoding, newline):
    text = changed("450 us", "450 µs").replace("\n", newline)
    (tmp_path / "lab.toml").write_bytes(text.encode(encoding))
    assert load_config(tmp_path / "lab.toml") == parse_config(EXAMPLE, "", tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[analyzer]", "[ Analyzer ]"),
        ('kind = "icr"', 'KIND="ICR"'),
        ('kind = "gp358"', 'Kind = "GP358"'),
        ('speed = "physical"', 'speed = "Physical"'),
        ("cell_diameter", "Cell Diameter"),
        ("cell_diameter", "cell-diameter"),
        ("amplitude =", "Amplitude ="),
        ("0.897", "0,897"),
        ("4.7 T", "4,7T"),
        ('"4.7 T"', "“4.7\u00a0T”"),
        ("[[ion]]", "[ion]"),
        ("[[gauge]]", "\n\n\t[gauge]"),
    ],
)
def test_a_slip_with_one_meaning_gives_the_same_config(old, new):
    assert parsed(changed(old, new)) == parsed(EXAMPLE)


def test_mending_a_slip_leaves_names_as_they_were_typed():
    text = changed("0.897", "0,897").replace('"NC8+"', '"5’-AMP “a”"')  # noqa: RUF001
    assert parsed(text).ion[0].name == "5’-AMP “a”"  # noqa: RUF001


@pytest.mark.parametrize("path", [r"D:\Data\FTMS", r"D:\new\today"])
def test_a_windows_path_keeps_its_backslashes(path):
    assert parsed(changed("incoming", path)).digitizer.path == Path("/lab") / path


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("field =", "feild =", 'analyzer.feild: unknown key; did you mean "field"?'),
        ("[gas]", "[gass]", 'did you mean "gas"?'),
        ("amplitude =", "amplitud =", 'ion 1, excitation.amplitud: unknown key; did you mean "amp'),
        ("max_pressure", "pressure", 'did you mean "max_pressure"?'),
        ('temperature = "295 K"', 'data_dir = "x"', "at the top of the file"),
        ('data_dir = "data"', 'species = "He"', "belongs under [gas]"),
        ('"4.7 T"', "4.7", "analyzer.field: 4.7 is not a quantity"),
        ('"4.7 T"', '"4.7 kg"', "cannot be converted to T"),
        ('"4.7 T"', "4.7 T", "go in quotes"),
        ('"100 ms"', '"-1 ms"', "gauge 1, interval: it should be greater than 0"),
        ("0.897", "1,234", "decimals or thousands"),
        ("0.897", "nan", "geometry_factor"),
        ('"icr"', '"tof"', "'icr', 'elit' or 'orbitrap'"),
        ('"apex47"', '"apex/47"', "MQTT topic"),
        ('"incoming"', r'"files\today"', "single quotes"),
        ('"incoming"', r'"files\new"', "single quotes"),
        ("charge = 1", 'Name = "other"', "given twice"),
    ],
)
def test_a_mistake_is_named_with_its_file_line_and_cure(old, new, words):
    text = changed(old, new)
    number = text[: EXAMPLE.index(old)].count("\n") + 1
    with pytest.raises(InputError) as error:
        parsed(text)
    assert str(error.value).startswith(f"lab.toml, line {number}: ")
    assert words in str(error.value)


def test_a_mistake_in_the_second_gauge_points_at_the_second_gauge():
    text = EXAMPLE + SECOND_GAUGE + 'interval = "fast"\n'
    with pytest.raises(InputError, match=f"line {line_with(text, 'fast')}: gauge 2, interval"):
        parsed(text)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('species = "Ar"', "", "gas: species is missing"),
        ('[gas]\nspecies = "Ar"\ntemperature = "295 K"', "", "there is no [gas] table"),
        ('gauge = "cell"', 'gauge = "source"', "no gauge is named 'source'"),
        ('data_dir = "data"', 'cell_gauge = "x"', "no gauge is named 'x'"),
        ("/dev/ttyUSB1", "/dev/ttyUSB0", "the valve and a gauge are both on"),
    ],
)
def test_what_is_missing_or_at_odds_is_refused(old, new, words):
    with pytest.raises(InputError, match=re.escape(words)):
        parsed(changed(old, new))


def test_a_stream_needs_to_be_told_where_its_ions_are():
    text = (
        '[analyzer]\nkind = "orbitrap"\n[gas]\nspecies = "N2"\n[[ion]]\nname = "A"\nmz = 100\n'
        '[digitizer]\nkind = "stream"\naddress = "127.0.0.1:5600"'
    )
    with pytest.raises(InputError, match="A needs a `frequency`"):
        parsed(text)


@pytest.mark.parametrize(
    "line", ["password = hunter2", 'password = "hunter2"', 'url = "mqtt://me:hunter2@127.0.0.1"']
)
def test_a_password_typed_into_the_config_is_not_repeated(line):
    with pytest.raises(InputError) as error:
        parsed(changed('url = "mqtt://127.0.0.1:1883"', line))
    assert "hunter2" not in str(error.value)


def test_transients_are_paired_with_the_cells_gauge_wherever_it_is_listed():
    foreline_first = changed("[[gauge]]", SECOND_GAUGE + "[[gauge]]")
    assert parsed(foreline_first).paired_gauge.name == "cell"
    assert parsed(foreline_first.replace('"cell"', '"trap"')).paired_gauge.name == "trap"
    assert parsed('cell_gauge = "foreline"\n' + foreline_first).paired_gauge.name == "foreline"


def test_a_name_in_a_legacy_code_page_is_read_rightly_with_a_warning(tmp_path, caplog):
    (tmp_path / "lab.toml").write_bytes(changed("apex47", "Ловушка").encode("cp1251"))
    assert load_config(tmp_path / "lab.toml").name == "Ловушка"
    assert "save it as UTF-8" in caplog.text


def test_a_missing_or_huge_file_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"lab\.toml: no such config file"):
        load_config(tmp_path / "lab.toml")
    (tmp_path / "lab.toml").write_text("#" * 1_000_001)
    with pytest.raises(InputError, match=r"lab\.toml"):
        load_config(tmp_path / "lab.toml")


def loads_or_explains(load, name):
    try:
        load()
    except InputError as error:
        return str(error).startswith(name)
    return True


@given(st.binary(max_size=200))
def test_any_bytes_give_a_config_or_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_bytes(content)
    assert loads_or_explains(lambda: load_config(path), str(path))


@given(st.integers(0, len(EXAMPLE)), st.integers(0, 20), st.text("[]{}\"'=.,#\\\n a1-", max_size=6))
def test_any_damage_gives_a_config_or_a_clear_error(start, length, typed):
    text = EXAMPLE[:start] + typed + EXAMPLE[start + length :]
    assert loads_or_explains(lambda: parsed(text), "lab.toml")


@pytest.mark.parametrize("value", ["[]", "{}", "[[1]]", "true", "9" * 400, '""', "2025-01-31"])
def test_any_type_of_value_gives_a_config_or_a_clear_error(value):
    for assignment in re.finditer(r"(?m)^(\w+ = ).*", EXAMPLE):
        text = EXAMPLE[: assignment.end(1)] + value + EXAMPLE[assignment.end() :]
        assert loads_or_explains(lambda text=text: parsed(text), "lab.toml")
