import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.daemon.records.messages import (
    MAX_TIME_NS,
    decode,
    encode,
    format_time,
    parse_time,
    tags_of,
)
from crafti.dsp import InputError


def test_times_are_rfc_3339_in_utc():
    assert format_time(1_700_000_000_000_000_042) == "2023-11-14T22:13:20.000000042Z"
    assert parse_time("2023-11-14T23:13:20.5+01:00") == 1_700_000_000_500_000_000


@given(st.integers(-MAX_TIME_NS, MAX_TIME_NS))
def test_a_time_keeps_every_nanosecond(time_ns):
    assert parse_time(format_time(time_ns)) == time_ns


@pytest.mark.parametrize(
    "text", [None, 5, "", "2023-11-14T22:13:20", "2023-13-14T22:13:20Z", "9999-01-01T00:00:00Z"]
)
def test_what_is_not_a_storable_time_is_refused(text):
    with pytest.raises(InputError, match="not a time"):
        parse_time(text)


def test_unknown_numbers_become_null_and_numpy_becomes_plain():
    payload = {"a": float("nan"), "b": [np.float32("inf"), np.int64(3)], "c": np.array([1, np.nan])}
    assert json.loads(encode(payload)) == {"a": None, "b": [None, 3], "c": [1.0, None]}


@given(st.binary(max_size=200) | st.from_regex(rb'[][{}":,0-9aeN.-]{0,40}', fullmatch=True))
def test_any_bytes_decode_to_an_object_or_a_clear_error(data):
    try:
        assert isinstance(decode(data), dict)
    except InputError as error:
        problem = str(error)
        assert problem.startswith("the message")


@pytest.mark.parametrize("data", [b"[" * 100_000, b'{"a":' + b"9" * 5000 + b"}", b" " * 4_000_001])
def test_extreme_messages_are_refused(data):
    with pytest.raises(InputError):
        decode(data)


def test_a_newer_schema_is_refused_with_the_cure():
    with pytest.raises(InputError, match=r"schema 2.*upgrade"):
        decode(b'{"schema": 2}')


def test_a_file_name_is_no_tag_but_a_pressure_source_is():
    assert tags_of("linewidth", {"ion": "NC8+", "source": "a.dat"}) == {"ion": "NC8+"}
    assert tags_of("pressure", {"ion": None, "source": "cell"}) == {"source": "cell"}
