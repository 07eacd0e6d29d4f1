"""Experiments and decay rates for the methods' tests, worked out apart from the code under test."""

import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from crafti.cli import main
from crafti.config.load import parse_config
from crafti.dsp.lines import Line

ICR = """
[analyzer]
kind = "icr"
field = "4.7 T"
cell_diameter = "60 mm"
geometry_factor = 0.897
[gas]
species = "Ar"
temperature = "295 K"
"""
ELIT = """
[analyzer]
kind = "elit"
path_length = "123.68 mm"
[gas]
species = "N2"
"""
PUBLISHED = ICR.replace("[gas]", 'speed = "published"\n[gas]')
ORBITRAP = '[analyzer]\nkind = "orbitrap"\n[gas]\nspecies = "N2"\n'

# Pope's range, in 1/m3.
DENSITIES = np.linspace(3e15, 27e15, 6).tolist()
TORR_PER_M3 = 1.380649e-23 * 295 / 133.322368


@dataclass(frozen=True)
class Species:
    """An ion in the 4.7 T cell after a burst of 20 V."""

    name: str
    formula: str
    mass_u: float
    ccs_a2: float
    duration_us: float
    intercept: float = 12.0

    def toml(self, more=""):
        burst = f'{{ amplitude = "20 V", duration = "{self.duration_us} us" }}'
        return (
            f'[[ion]]\nname = "{self.name}"\nformula = "{self.formula}"\nisolated = true\n'
            f"excitation = {burst}\n{more}\n"
        )

    def standard(self):
        return self.toml(f'reference_ccs = "{self.ccs_a2} Å2"')

    def decay(self, density_m3):
        speed = 0.897 * 9.648533e7 * 20 * self.duration_us * 1e-6 / (2 * self.mass_u * 0.06)
        return self.intercept + density_m3 * self.ccs_a2 * 1e-20 * speed

    def fwhm(self, density_m3):
        return self.decay(density_m3) / math.pi

    def line(self, density_m3, flags=()):
        decay = self.decay(density_m3)
        return Line(self.name, decay_per_s=decay, decay_sd_per_s=decay / 500, flags=flags)


NC8 = Species("NC8+", "C32H68N", 466.5346, 235.0, 450)
# These two have the centre-of-mass energy of NC8, and Ar+ has 119 eV.
NC12 = Species("NC12+", "C48H100N", 690.7850, 260.0, 657.7, intercept=30.0)
NC4 = Species("NC4+", "C16H36N", 242.2842, 155.0, 242.1, intercept=5.0)
ARGON = Species("Ar+", "Ar", 39.96183, 66.5, 93.927, intercept=8.0)
LIPS = '[lips]\nion = "Ar+"\n'


def config_of(*parts, folder=Path()):
    return parse_config("".join(parts), "crafti.toml", folder)


def write_table(path, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")


class Commands:
    """Runs `crafti` in this process, in `folder`."""

    def __init__(self, folder, monkeypatch, capsys):
        monkeypatch.chdir(folder)
        self._monkeypatch, self._capsys = monkeypatch, capsys
        self.out = self.err = ""

    def configure(self, *parts):
        Path("crafti.toml").write_text("".join(parts), encoding="utf-8")

    def run(self, line):
        config = [] if line.startswith("convert") else ["--config", "crafti.toml"]
        self._monkeypatch.setattr(sys, "argv", ["crafti", *line.split(), *config])
        with pytest.raises(SystemExit) as ended:
            main()
        self.out, self.err = self._capsys.readouterr()
        return ended.value.code

    def rows(self, line):
        assert self.run(f"{line} --json") == 0, self.err
        return [json.loads(row) for row in self.out.splitlines()]

    def refusal(self, line):
        assert self.run(line) == 2, self.err
        assert not self.out
        return self.err
