"""The files that the examples and the manual's recipes work on. The seeds are fixed."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np

from ...dsp import InputError
from ...firmware_interfaces import simulator
from ...firmware_interfaces.files import atomic_write, save_transient, write_csv

_PRESSURES_TORR = (1e-7, 2e-7, 3.5e-7, 5e-7, 6.5e-7, 8e-7)
_DETECTOR = simulator.Detector(1e6, 1 << 16, noise=30)
_NC8 = replace(simulator.tetraalkylammonium(8, 235.0), isolated=True)
_NC12 = replace(simulator.tetraalkylammonium(12, 260.0), isolated=True, duration_s=657.7e-6)


def write_practice_files(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use: name a new or an empty folder")
    (folder / "incoming").mkdir(parents=True)
    for asset in (files(__package__) / "assets").iterdir():
        atomic_write(folder / asset.name, asset.read_bytes())

    flaws = simulator.Imperfections(dephasing_s=10e-3)
    pair = simulator.virtual_icr(ions=[_NC8, _NC12], detector=_DETECTOR, flaws=flaws)
    write_csv(folder / "series.csv", list(_shots(pair, folder / "shots", _PRESSURES_TORR, 3)))

    mixed = simulator.virtual_icr(
        ions=simulator.two_populations(_NC8, 176, 294), detector=_DETECTOR
    )
    write_csv(folder / "conformers.csv", list(_shots(mixed, folder / "conformers", (2e-7,), 8)))
    write_csv(folder / "arrivals.csv", list(_arrivals()))

    peptides = simulator.virtual_mixture(12)
    shots = _shots(peptides, folder / "mixture", (1e-9, 4e-9, 8e-9, 1.2e-8), 2)
    write_csv(folder / "mixture.csv", list(shots))
    suspects = [
        {"name": it.name, "formula": it.formula, "charge": it.charge} for it in peptides.ions
    ]
    write_csv(folder / "suspects.csv", suspects[:3])


def _shots(
    instrument: simulator.VirtualInstrument, folder: Path, torrs: tuple[float, ...], each: int
) -> Iterator[dict[str, object]]:
    """Save transients, and give the rows of their table."""
    folder.mkdir()
    for number, torr in enumerate(np.repeat(torrs, each).tolist(), start=1):
        instrument.chamber.settle_at(torr * simulator.TORR)
        name = f"{number:02}.transient"
        save_transient(folder / name, instrument.shot())
        yield {"file": f"{folder.name}/{name}", "pressure_torr": torr}


def _arrivals() -> Iterator[dict[str, object]]:
    """Two conformers that drift for 1.0 and 1.1 ms, three of the first to one of the second."""
    random = np.random.default_rng(1)
    times_us = np.concatenate([random.wald(1000, 8e5, 30_000), random.wald(1100, 8.8e5, 10_000)])
    counts, edges = np.histogram(times_us, np.arange(0, 2000, 4))
    for start, count in zip(edges.tolist(), counts.tolist(), strict=False):
        yield {"arrival_time_us": start + 2, "intensity": count}
