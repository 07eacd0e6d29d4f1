"""However a table is written, it gives the same result, and whatever is left out is named."""

import math
import random
from pathlib import Path

import pytest
import xlsxwriter

from crafti.analysis.tables.series import read_series
from crafti.config import load_config
from crafti.dsp import InputError
from crafti.firmware_interfaces.files import TableOptions

PASCALS_PER_TORR = 101325 / 760
# Each header with what takes a value there from Torr, Hz, V and µs.
HEADERS = {
    "pressure": {
        "pressure_torr": 1,
        "Pressure (Torr)": 1,
        "P [mbar]": PASCALS_PER_TORR / 100,
        "p / Pa": PASCALS_PER_TORR,
        "Pressure (mPa)": PASCALS_PER_TORR * 1e3,
        "Pressure (µTorr)": 1e6,
        "Pressure (1e-7 Torr)": 1e7,
        "P (×10^-8 Torr)": 1e8,
        "PRESSURE (10^-6 mbar)": PASCALS_PER_TORR * 1e4,
    },
    "width": {
        "fwhm_hz": 1,
        "FWHM (Hz)": 1,
        "Linewidth (mHz)": 1e3,
        "fwhm [kHz]": 1e-3,
        "FWHM (MHz)": 1e-6,
        "Decay rate (1/s)": math.pi,
        "decay_per_ms": math.pi / 1e3,
    },
    "volts": {"amplitude_v": 1, "Excitation (V)": 1, "Vpp": 1, "Excite amplitude (mV)": 1e3},
    "burst": {"duration_us": 1, "Excitation time (ms)": 1e-3, "Duration (µs)": 1},
}
IONS = ("ion", "Species", "Analyte", "Name", "Was")
LABELS = ("Mean", "average", "TOTAL", "Mittelwert", "Mean (n=6)", "", "?")
# Two ions at two excitations, with replicates.
SHOTS = [
    {
        "ion": ion,
        "pressure": torr,
        "width": round(4 + torr * gain + turn / 7, 2),
        "volts": volts,
        "burst": us,
    }
    for ion, gain, volts, us in (("NC8+", 3.4e8, 20, 450), ("NC12+", 4.1e8, 27.5, 657.7))
    for turn, torr in enumerate((1e-7, 1e-7, 2.25e-7, 3.5e-7, 5e-7, 8e-7))
]


def respelled(seed):
    """The rows of SHOTS as someone might have typed them, and what must be said of them."""
    pick = random.Random(seed)
    chosen = {key: pick.choice(list(own.items())) for key, own in HEADERS.items()}
    order = pick.sample([*chosen, "ion"], 5)
    headers = [chosen[key][0] if key in chosen else pick.choice(IONS) for key in order]
    named_once, with_errors, said = pick.random() < 0.3, pick.random() < 0.3, []
    rows = []
    for at, shot in enumerate(SHOTS):
        cells = {key: shot[key] * factor for key, (_, factor) in chosen.items()}
        if with_errors:
            cells["width"] = (
                cells["width"],
                pick.choice((" ± ", "±", " +/- ")),
                cells["width"] / 50,
            )
        cells["ion"] = "" if named_once and at % 6 else shot["ion"]
        rows.append(
            [at + 1, *(cells[key] for key in order), pick.choice(("", "ok", "café, später"))]
        )
    if pick.random() < 0.5:
        label = pick.choice(LABELS)
        share = 1 if label == "TOTAL" else len(SHOTS)
        sums = {
            key: sum(shot[key] for shot in SHOTS) * by / share for key, (_, by) in chosen.items()
        }
        rows += [[]] * pick.randrange(2) + [[label, *(sums.get(key, "") for key in order), ""]]
        said.append("was left out")
    rows.insert(0, ["Run", *headers, "Remark"])
    above = pick.choice(([], [["Pressure series of 12 May"], []]))
    return above + rows, [*said, "'Run', 'Remark' are not used"]


def saved(rows, seed):
    pick = random.Random(seed)
    delimiter, mark = pick.choice(
        ((",", "."), (";", ","), ("\t", "."), ("\t", ","), (",", ","), (None, "."))
    )
    form = pick.choice(("{:.12g}", "{:.11E}"))

    def text(cell):
        if isinstance(cell, tuple):
            return "".join(map(text, cell))
        return form.format(cell).replace(".", mark) if isinstance(cell, float) else str(cell)

    if delimiter is None:
        with xlsxwriter.Workbook("t.xlsx") as book:
            book.add_worksheet("About").write(0, 0, "Notes on the day")
            sheet, corner = book.add_worksheet("Data"), pick.randrange(3)
            for at, row in enumerate(rows, corner):
                sheet.write_row(at, corner, [text(c) if isinstance(c, tuple) else c for c in row])
        return Path("t.xlsx")
    lines = [
        delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in map(text, row))
        for row in rows
    ]
    ending, encoding = (
        pick.choice(("\n", "\r\n")),
        pick.choice(("utf-8", "utf-8-sig", "utf-16", "cp1252")),
    )
    Path("t.csv").write_bytes((ending.join(lines) + ending).encode(encoding))
    return Path("t.csv")


def read(path, config):
    said = []
    rows = read_series(path, config, options=TableOptions(say=said.append)).rows
    numbers = [
        number
        for row in rows
        for burst in [row.conditions.excitation]
        for number in (
            row.conditions.cell_pa,
            row.line.decay_per_s,
            burst.amplitude_v,
            burst.duration_s,
        )
    ]
    return [row.ion for row in rows], numbers, "\n".join(said)


EXPECTED = pytest.approx(
    [
        number
        for s in SHOTS
        for number in (
            s["pressure"] * PASCALS_PER_TORR,
            s["width"] * math.pi,
            s["volts"],
            s["burst"] / 1e6,
        )
    ],
    rel=1e-9,
    abs=0,
)


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_no_respelling_changes_a_number_or_is_refused(crafti, first):
    config = load_config(Path("pair.toml"))
    for seed in range(first, first + 100):
        rows, must_say = respelled(seed)
        ions, numbers, said = read(saved(rows, seed), config)
        assert (ions, numbers) == ([shot["ion"] for shot in SHOTS], EXPECTED), (seed, said)
        assert all(words in said for words in must_say), (seed, said)


def test_a_slip_in_a_header_changes_no_number_without_naming_it(crafti):
    config, refused = load_config(Path("pair.toml")), 0
    for seed in range(150):
        (rows, _), pick = respelled(seed), random.Random(seed)
        headers = next(row for row in rows if row[:1] == ["Run"])
        at = pick.randrange(1, 6)
        # A slip in the unit could give another unit, which no reader can know.
        cut = pick.randrange(min(3, len(headers[at])))
        headers[at] = headers[at][:cut] + pick.choice(("q", "zz", "xy")) + headers[at][cut:]
        try:
            ions, numbers, said = read(saved(rows, seed), config)
        except InputError:
            refused += 1
            continue
        is_same = (ions, numbers) == ([shot["ion"] for shot in SHOTS], EXPECTED)
        assert is_same or repr(headers[at]) in said, (seed, said)
    assert 0 < refused < 150
