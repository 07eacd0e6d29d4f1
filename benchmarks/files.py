"""What reading files adds to fitting them: python -m benchmarks.files"""

import contextlib
import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from crafti.analysis.linewidths.files import measure_files
from crafti.analysis.linewidths.measurer import Measurer
from crafti.cli.commands.fit import fit
from crafti.dsp.lines import LineEstimator, Target
from crafti.firmware_interfaces.files import ReadOptions, read_transients

from .peers import fft_lorentzian
from .records import ELIT, ICR

FEW, MANY = 10, 110
WANTED = 30


def best_of(work, repeats=5, clock=time.perf_counter):
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def fit_command(paths, point, config):
    with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(nowhere):
        fit(paths, rate=str(point.rate_hz), config=config, as_json=True)


def write_config(folder, point):
    path = folder / "crafti.toml"
    path.write_text(
        '[analyzer]\nkind = "elit"\npath_length = "123.68 mm"\n[gas]\nspecies = "N2"\n'
        f'[[ion]]\nname = "NC8+"\nformula = "C32H68N"\nfrequency = "{point.frequency_hz} Hz"\n'
        f"isolated = {str(not point.isotopes).lower()}\n"
    )
    return path


def further_records(folder, point, dtype):
    """The papers' method over `crafti fit`, for each record after the first few.

    These are the least processor times, which a busy computer changes little.
    """
    random = np.random.default_rng(0)
    records = np.array([point.record(random) for _ in range(MANY)], dtype)
    config, estimator = write_config(folder, point), LineEstimator([point.target])
    for count in (FEW, MANY):
        np.save(folder / f"{count}.npy", records[:count])

    works = [
        *(partial(fit_command, [folder / f"{n}.npy"], point, config) for n in (FEW, MANY)),
        lambda: [estimator.fit(one, point.rate_hz) for one in records],
        lambda: [fft_lorentzian(one, point) for one in records[:3]],
    ]
    turns = [[best_of(work, 1, time.process_time) for work in works] for _ in range(10)]
    few, many, alone, baseline = np.min(turns, axis=0) / [1, 1, MANY, 3]
    each = (many - few) / (MANY - FEW)
    print(
        f"{point.name}, {np.dtype(dtype)}: {each * 1e3:.3f} ms a further record "
        f"(the estimator alone {alone * 1e3:.3f}), {baseline / each:.0f} times the papers' method",
        "" if baseline / each >= WANTED else " MISSED",
    )
    return baseline / each


def many_files(folder):
    """The time for ten times the files, over ten times the time."""
    random = np.random.default_rng(1)
    paths = [folder / f"shot{number}.npy" for number in range(200)]
    for path in paths:
        np.save(path, ICR.record(random))
    options = ReadOptions(ICR.rate_hz)
    new_measurer = partial(Measurer, targets=[Target(ICR.frequency_hz)])
    few = best_of(lambda: list(measure_files(paths[:20], options, new_measurer)))
    many = best_of(lambda: list(measure_files(paths, options, new_measurer)))
    in_turn = best_of(lambda: [list(measure_files([p], options, new_measurer)) for p in paths])
    print(
        f"200 files: {many / 200 * 1e3:.2f} ms each, {many / few:.1f} times as long as 20, "
        f"and {in_turn / many:.2f} times as fast as on one core"
    )
    return many / few / 10


def text(folder):
    path = folder / "scope.csv"
    columns = [np.arange(ELIT.length) / ELIT.rate_hz, ELIT.record(np.random.default_rng(2)) / 1e3]
    np.savetxt(path, np.transpose(columns), "%.8e", ",", header="TIME,CH1", comments="")
    ours = best_of(lambda: read_transients(path)[0])
    plain = best_of(lambda: np.loadtxt(path, delimiter=",", skiprows=1))
    print(
        f"CSV of {ELIT.length:,} rows: {ours * 1e3:.0f} ms with all checks, "
        f"{path.stat().st_size / ours / 1e6:.0f} MB/s, "
        f"{plain / ours:.1f} times as fast as np.loadtxt"
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = [(ELIT, np.int16), (ICR, np.int16), (ICR, np.int32), (ELIT, np.float32)]
        cases += [(ICR, np.float32), (ELIT, np.float64), (ICR, np.float64)]
        speedups = [further_records(folder, point, dtype) for point, dtype in cases]
        growth = many_files(folder)
        text(folder)
    print(f"targets: {WANTED} times for a further record; 200 files in 12 times 20's time")
    return int(min(speedups) < WANTED or growth > 1.2)


if __name__ == "__main__":
    sys.exit(main())
