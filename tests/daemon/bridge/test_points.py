from contextlib import closing
from itertools import count

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from crafti.config.influxdb import InfluxConfig
from crafti.daemon.bridge.database import Database
from crafti.daemon.bridge.points import payload_of_row, point_of
from crafti.daemon.bridge.routes import line_of
from crafti.daemon.records.messages import format_time
from crafti.dsp import InputError
from tests.support.servers import InfluxDB

ENVELOPE = {
    "schema": 1,
    "journal": "j1",
    "seq": 7,
    "time": "2023-11-14T22:13:20.000000000Z",
    "run": "r",
}
TIMES = count(1_700_000_000 * 10**9)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with (
        InfluxDB(tmp_path_factory.mktemp("influx")) as server,
        closing(Database(InfluxConfig(url=server.url, database="crafti"))) as database,
    ):
        yield server, database


def test_the_version_1_point():
    fields = {"ion": "NC8+", "method": "slope", "ccs_a2": 265, "gas": "N2", "sd": None, "flags": []}
    assert line_of(point_of("apex 47", "ccs", ENVELOPE | fields)) == (
        rb"ccs,instrument=apex\ 47,ion=NC8+,journal=j1,method=slope "
        b'ccs_a2=265,flags="[]",gas="N2",json_keys="flags",run="r",schema=1,seq=7i '
        b"1700000000000000000"
    )


def test_a_row_from_a_later_crafti_is_refused():
    with pytest.raises(InputError, match="upgrade"):
        payload_of_row({"time": 0, "schema": 2.0})


@given(st.text(st.sampled_from("a ,=\"'[]\\\n\r\t#%Å\x00"), min_size=1, max_size=8))
@example('[M+H]+ "a, b"=c')
@example("a\nstray value=1 1")
@example("ends in \\")
def test_any_name_stays_text_in_a_real_influxdb(influx, name):
    server, database = influx
    time_ns = next(TIMES)
    payload = ENVELOPE | {"time": format_time(time_ns), "ion": name, "note": name, "flags": [name]}
    after = point_of("apex", "ccs", ENVELOPE | {"time": format_time(time_ns), "ion": "plain"})
    assert database.write([line_of(point_of("apex", "ccs", payload)), line_of(after)]).accepted == [
        0,
        1,
    ]
    rows = server.query(f"SELECT * FROM /.*/ WHERE time = {time_ns}")
    assert [row.pop("measurement") for row in rows] == ["ccs", "ccs"]
    assert payload in map(payload_of_row, rows)


@given(st.dictionaries(st.sampled_from([*ENVELOPE, "ion", "flags"]) | st.text(), JSON, max_size=4))
def test_any_payload_gives_a_line_or_a_clear_error(changes):
    try:
        line = line_of(point_of("apex", "ccs", ENVELOPE | changes))
    except InputError:
        return
    assert line.startswith(b"ccs,instrument=apex")
