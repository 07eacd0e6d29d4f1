import re
import tracemalloc

import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.firmware_interfaces.files import ReadOptions, read_transients
from tests.support.transient_files import RATE, decay

VOLTS = decay(3000) / 1000


def rows(form, unit=1.0, start=0.0):
    times = (np.arange(len(VOLTS)) / RATE + start) / unit
    return "".join(
        f"{form.format(t=t, y=y, n=n)}\n" for n, (t, y) in enumerate(zip(times, VOLTS, strict=True))
    )


BODY = rows("{t:.6f},{y:.3f}")
CLEAN = "time_s,signal_v\n" + BODY
MICROSECONDS = "Time (µs),Signal (V)\n" + rows("{t:.0f},{y:.3f}", 1e-6)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SIDE = ['"Record Length",3000,"Points"', '"Sample Interval",1e-6,s', '"Source","CH1",']

SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": MICROSECONDS.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": MICROSECONDS.encode("utf-16-be"),
    "windows code page": MICROSECONDS.encode("cp1252"),
    "dos code page": MICROSECONDS.encode("cp850") + b"\x1a",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": "Time (s)   Signal (V)\n" + rows(" {t:10.6f} {y:8.3f}"),
    "padding": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "excel's sep line": "sep=;\n" + GERMAN,
    "title": "Run 7, 4.7 T, NC8+\n2024\n\n" + CLEAN,
    "comments": "# one\n# " + CLEAN.replace("\n0.001000", "\n# later\n0.001000"),
    "units row": "Time,Channel A\n(ms),(V)\n\n" + rows("{t:.3f},{y:.3f}", 1e-3),
    "origin": "Time\tA\nms\tV\nsince trigger\tfirst\n" + rows("{t:.3f}\t{y:.3f}", 1e-3),
    "capitals": MICROSECONDS.upper(),
    "blank rows": CLEAN.replace("\n0.001000", "\n\n,\n  \n0.001000") + ",\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "a column of remarks": "time_s,y,note\n" + rows("{t:.6f},{y:.3f},shot 1"),
    "a year above": "2024\n" + BODY,
    "footer": CLEAN + "\nExported by the scope\n",
    "minus signs": CLEAN.replace("-", "−"),
    "before zero": "t [ns],y\n" + rows("{t:.0f},{y:.3f}", 1e-9, -5e-4),
    "rounded": "time_ms,y\n" + rows("{t:.2f},{y:.3f}", 1e-3),
    "three digits": "time_s,y\n" + rows("{t:.2E},{y:.3f}"),
    "no header": rows("{t:.18e} {y:.14e}"),
    "no unit": "time,signal\n" + BODY,
    "numpy's header": "# time_ms signal\n" + rows("{t:.3f},{y:.3f}", 1e-3),
    "pandas' index": ",time_s,y\n" + rows("{n},{t:.6f},{y:.3f}"),
    "time last": "y,time_s\n" + rows("{y:.3f},{t:.6f}"),
    "rate in the preamble": "Sample rate: 1 MS/s\nvolts\n" + rows("{y:.3f}"),
    "one column of decimal commas": "dt = 1,0 µs\n" + rows("{y:.3f}").replace(".", ","),
    "keysight": "x-axis,1\nsecond,Volt\n" + rows("{t:+.6E},{y:+.3E}"),
    "blank first samples": "x-axis,1\nsecond,Volt\n-2.0E-06,\n-1.0E-06,\n" + BODY,
    "one blank first sample": "time_s,y\n-0.000001,\n" + BODY,
    "blank last samples": CLEAN + "".join(f"{n / RATE:.6f},\n" for n in range(3000, 3100)),
    "an empty channel": "TIME,CH1,CH2,CH3\n" + rows("{t:.6f},,{y:.3f},"),
    "date stamps": "waveform\t[0]\nt0\t24/12/2026  10:00:00.000000\ndelta t\t1.000000E-6\n\n"
    + "time\tY[0]\n"
    + rows("24/12/2026  10:00:00.{n:06}\t{y:.3f}"),
    "german date stamps": "Zeit;U\n" + rows("24.12.2026 10:00:00,{n:06};{y:.3f}"),
    "iso stamps over midnight": "".join(
        f"{np.datetime64('2026-12-24T23:59:59.999') + np.timedelta64(n, 'us')}Z,{y:.3f}\n"
        for n, y in enumerate(VOLTS)
    ),
    "stamps too coarse, and a rate": "delta t,1e-6\ndate,time,y\n"
    + rows("12/24/2026,1:00:00 PM,{y:.3f}"),
    "rigol": "X,CH1,Start,Increment,\nSequence,Volt,-1e-3,1.0e-06\n" + rows("{n},{y:.3f},"),
    "tektronix tds": "".join(
        f"{SIDE[n] if n < 3 else ',,'},{line},\n" for n, line in enumerate(BODY.splitlines())
    ),
}
LINES = CLEAN.splitlines(keepends=True)
REFUSED = {
    "uneven: 2e-06 after sample 1,499": "".join(LINES[:1500] + LINES[1501:]),
    "uneven: 0 after sample 20": "".join(LINES[:21] + LINES[20:]),
    "backwards after sample 3,000": CLEAN + "".join(LINES[1:2000]),
    "line 1,501: 'paused' interrupts": "".join([*LINES[:1500], "paused\n", *LINES[1500:]]),
    "its line 'SegmentSize' says 4,000": "Segments,2,SegmentSize,2000\n" + CLEAN,
    "line 9: 'NaN' is not a finite": "".join([*LINES[:8], "0.000007,NaN\n", *LINES[9:]]),
    "line 2: '#N/A' is not a finite": "".join([LINES[0], "0,#N/A\n", *LINES[2:]]),
    "line 2: has 1 cells": "".join([LINES[0], "0\n", *LINES[2:]]),
    "line 2: 'n/a' is not a finite": "volts\nn/a\n" + rows("{y:.3f}"),
    "line 2: '' is not a finite": "".join([LINES[0], ",3.0\n", *LINES[2:]]),
    "line 9: a sample is missing": "".join([*LINES[:8], "0.000007,\n", *LINES[9:]]),
    "line 3,001: has 1 cells": CLEAN[:-9],
    "line 3,001 stops inside a number": CLEAN[:-2],
    "3,000 samples, but its line 'Record Length' says 5,000": "Record Length,5000\n" + CLEAN,
    "also states 2000000 Hz": "Sample Rate,2e6\n" + CLEAN,
    "step of 0.001 has no unit": "time,y\n" + rows("{t:.3f},{y:.3f}", 1e-3),
    r"the unit of 'Time \(min\)'": "Time (min),y\n" + rows("{t:.6e},{y:.3f}", 60),
    "too coarsely": "time_s,y\n" + rows("{t:.3f},{y:.3f}"),
    "commas both": CLEAN.replace(".", ","),
    "thousands": "Sample rate;1e6\n"
    + "".join(f"{y * 1000:,.0f}\n" for y in VOLTS).replace(",", "."),
    "spectrum": "m/z,intensity\n" + BODY,
    "times but no samples": "time_s\n" + rows("{t:.6f}"),
    "no columns of plain numbers": "time_s,signal_v\n",
}


def saved(tmp_path, content):
    (tmp_path / "shot.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "shot.csv"


@pytest.mark.parametrize("name", SAME)
def test_a_variant_gives_the_clean_files_samples_and_rate(tmp_path, name):
    (transient,) = read_transients(saved(tmp_path, SAME[name]))
    np.testing.assert_array_equal(transient.samples, VOLTS)
    assert (transient.header.sample_rate_hz, transient.header.flags) == (RATE, ())


@pytest.mark.parametrize("cause", REFUSED)
def test_damage_and_ambiguity_are_refused_with_their_cause(tmp_path, cause):
    with pytest.raises(InputError, match=f"shot.csv: .*{cause}"):
        read_transients(saved(tmp_path, REFUSED[cause]))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN + BODY,
        CLEAN + CLEAN,
        "Segments,2,SegmentSize,3000\n" + CLEAN + rows("{t:.6f},{y:.3f}", start=0.5),
    ],
    ids=["time starts again", "header again", "said above"],
)
def test_segments_are_records(tmp_path, text):
    records = list(read_transients(saved(tmp_path, text)))
    np.testing.assert_array_equal([each.samples for each in records], [VOLTS, VOLTS])
    assert [each.header.sample_rate_hz for each in records] == [RATE, RATE]


def test_an_interval_in_six_decimals_is_doubted_until_the_rate_is_given(tmp_path):
    path = saved(tmp_path, "dt,0.000001\nvolts\n" + rows("{y:.3f}"))
    assert read_transients(path)[0].header.flags == ("rate_rounded",)
    header = read_transients(path, ReadOptions(8e5))[0].header
    assert (header.sample_rate_hz, header.flags) == (8e5, ())


@pytest.mark.parametrize("unit", [1, 1e-3, 1e-6, 1e-9])
def test_a_given_rate_settles_the_unit_of_time(tmp_path, unit):
    path = saved(tmp_path, rows("{t:.6f},{y:.3f}", unit))
    (transient,) = read_transients(path, ReadOptions(RATE))
    np.testing.assert_array_equal(transient.samples, VOLTS)
    assert transient.header.sample_rate_hz == RATE


def test_seconds_are_flagged_where_milliseconds_would_fit_too(tmp_path):
    (transient,) = read_transients(saved(tmp_path, rows("{t:.6f},{y:.3f}", 0.05)))
    assert transient.header.flags == ("time_unit_assumed",)


def test_an_index_and_unsigned_counts_are_not_taken_for_decimal_commas(tmp_path):
    counts = decay(3000) // 32 + 128
    path = saved(tmp_path, "".join(f"{n},{y}\n" for n, y in enumerate(counts)))
    (transient,) = read_transients(path, ReadOptions(RATE))
    np.testing.assert_array_equal(transient.samples, counts)


def test_a_scopes_channel_is_chosen_by_name(tmp_path):
    path = saved(tmp_path, "TIME,CH1,CH2\n" + rows("{t:.6f},5,{y:.3f}"))
    assert len(read_transients(path)) == 2
    (transient,) = read_transients(path, ReadOptions(channel="ch2"))
    np.testing.assert_array_equal(transient.samples, VOLTS)


def test_lines_are_counted_across_blocks(tmp_path):
    path = saved(tmp_path, "1.25\n-1.5\n" * 100_000 + "1.2.5\n" + "1.5\n" * 100)
    with pytest.raises(InputError, match=r"line 200,001: '1\.2\.5'"):
        read_transients(path, ReadOptions(RATE))


@pytest.mark.parametrize(
    ("form", "ulps"), [("{:.6e}", 0), ("{:+.6f}", 0), ("{:.9G}", 0), ("{:.18e}", 2), ("{:.25f}", 2)]
)
def test_numbers_are_read_as_python_reads_them(tmp_path, form, ulps):
    random = np.random.default_rng(0)
    cells = [
        form.format(x) for x in random.normal(size=2000) * 10.0 ** random.integers(-9, 9, 2000)
    ]
    (transient,) = read_transients(saved(tmp_path, "\n".join(cells)), ReadOptions(RATE))
    np.testing.assert_array_max_ulp(transient.samples, np.array([*map(float, cells)]), ulps)


@pytest.mark.parametrize("cell", ["1e", "1e+", "-", ".", "1.5x", "1 2", "1.5.5", "1-2", "1e400"])
def test_half_a_number_is_not_read_as_a_whole_one(tmp_path, cell):
    path = saved(tmp_path, "".join([*LINES[:8], f"0.000007,{cell}\n", *LINES[9:]]))
    with pytest.raises(InputError, match="line 9: "):
        read_transients(path)


@pytest.mark.parametrize(
    ("cell", "between", "end"),
    [
        ("{}", ",", ""),
        ("{}", ", ", ",\r\n"),
        ("{:6}", " ", " \n"),
        ("{},5", ";", "\n"),
        ('"{},5"', ",", "\n"),
    ],
)
def test_long_records_of_one_line_each_are_read_whole(tmp_path, cell, between, end):
    records = np.random.default_rng(0).integers(-999, 999, (2 if end else 1, 70_000))
    lines = (between.join(map(cell.format, record)) + end for record in records.tolist())
    path = saved(tmp_path, "a title\n" + "".join(lines))
    read = [transient.samples for transient in read_transients(path, ReadOptions(1e6))]
    assert np.array_equal(np.trunc(read), records)


@pytest.mark.parametrize(
    ("start", "cells", "end", "cause"),
    [
        ("", 9_000_000, "", "has a line of over 33,554,432 characters"),
        ("", 1_000_000, "oops,1", "line 1 has 4,000,006 characters, and is not a row"),
        ("LabVIEW Measurement\n", 1_000_000, "", "line 2 has over 1,048,576 characters"),
    ],
)
def test_an_endless_line_is_refused_without_being_split(tmp_path, start, cells, end, cause):
    list(read_transients(saved(tmp_path, CLEAN)))  # the scanner is loaded
    path = saved(tmp_path, start + "123," * cells + end)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read_transients(path, ReadOptions(1e6))
        assert tracemalloc.get_traced_memory()[1] < 70e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("spoiled", ["", "about 5"])
def test_a_record_whose_first_cell_is_spoiled_is_not_taken_for_a_header(tmp_path, spoiled):
    record = ",".join(map(str, np.random.default_rng(0).integers(-99, 99, 300)))
    header = ",".join(map(str, range(1, 301)))
    assert len(read_transients(saved(tmp_path, f"n,{header}\n5,{record}\n"), ReadOptions(1e6))) == 1
    with pytest.raises(InputError, match=r"line 1: .* is not a finite number"):
        read_transients(
            saved(tmp_path, f"{spoiled},{record}\n" + 2 * f"5,{record}\n"), ReadOptions(1e6)
        )
