"""A journal of runs in the 4.7 T cell, with shots worked out apart from the code under test."""

import json
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from crafti.analysis.calibrations.files import load_calibrations
from crafti.analysis.series import Analysis
from crafti.cli import main
from crafti.daemon.journal import JournalReader
from crafti.daemon.journal.store import Store
from crafti.daemon.records.messages import Entry, format_time
from crafti.daemon.records.runs import Run
from crafti.daemon.results.setup import Setup
from tests.support.series import DENSITIES, ICR, NC8, config_of

T0 = 1_738_324_800 * 10**9  # 2025-01-31, at noon in UTC
GAUGE = '[[gauge]]\nkind = "gp358"\nport = "loop://"\nunit = "Torr"\n'
USUAL = ICR + NC8.toml() + GAUGE


class Notebook:
    """`reads` is the density that the daemon worked out from its gauge, over the true one."""

    def __init__(self, folder, monkeypatch=None, capsys=None):
        self.folder, self.data = folder, folder / "data"
        self.data.mkdir(exist_ok=True)
        self.config_path = folder / "crafti.toml"
        self.config_path.write_text(USUAL, encoding="utf-8")
        self.journal, self.now_ns = JournalReader(self.data, quiet=True), T0
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def measure(self, *ions, config=USUAL, reads=1.0, densities=DENSITIES * 3, **more):
        """`more` are fields of the run, or `volts`, `wild` shots, `fit` and `ends`."""
        volts, wild = more.pop("volts", None), more.pop("wild", {})
        fit, ends = more.pop("fit", True), more.pop("ends", True)
        config = config_of(config, folder=self.folder)
        calibrations = load_calibrations(config)
        run = replace(Run.starting(self.now_ns, purpose="sweep"), **more)
        setup = Setup.of(config, calibrations).fields() | {"since_seq": 0}
        records, analysis = (
            [("run", run.fields()), ("setup", setup)],
            Analysis(config, calibrations),
        )
        for shot, density in enumerate(densities):
            rows = []
            for ion in ions or [NC8]:
                rate = ion.decay(density * (volts or 20) / 20) * (1 + 1e-4 * (shot // 6 - 1))
                line = {"source": "cell", "record": shot, "ion": ion.name, "flags": []}
                line |= {"decay_per_s": rate * wild.get(shot, 1), "decay_sd_per_s": rate / 500}
                gas = {"density_m3": density * reads, "pressure_pa": density * reads * 4.073e-21}
                rows.append(line | gas | {"amplitude_v": volts, "transient": f"{run.id} {shot}"})
            analysis.replay(rows)
            records += [*(("linewidth", row) for row in rows), *analysis.results()]
        records += [("fit", view) for view in analysis.views() if fit and ends]
        if ends:
            results = [fields for kind, fields in analysis.results() if kind == "ccs"]
            ended = format_time(self.now_ns + 60 * 10**9)
            run = replace(run, ended=ended, outcome="precise", results=results)
            records.append(("run", run.fields()))
        self.write(run, records)
        self.now_ns += 120 * 10**9
        return run

    def write(self, run, records):
        entries = [
            Entry(kind, self.now_ns + at, fields, run.id)
            for at, (kind, fields) in enumerate(records)
        ]
        with closing(Store(self.data)) as store:
            store.append(entries, 0)

    def crafti(self, command, *arguments, on=None):
        line = ["crafti", command, on or self.config_path, *arguments]
        self._monkeypatch.chdir(self.folder)
        self._monkeypatch.setattr(sys, "argv", list(map(str, line)))
        with pytest.raises(SystemExit) as ended:
            main()
        self.out, self.err = self._capsys.readouterr()
        return ended.value.code

    def rows(self, command, *arguments, on=None):
        assert self.crafti(command, *arguments, "--json", on=on) == 0, self.err
        return [json.loads(row) for row in self.out.splitlines()]

    def refusal(self, command, *arguments):
        assert self.crafti(command, *arguments) == 2, self.err
        return self.err
