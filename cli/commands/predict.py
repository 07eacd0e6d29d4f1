"""`crafti predict`."""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports, ReportOption, check_output
from ..output import JsonOption
from ..progress import progress
from ..studies import present, quantity, with_unit

if TYPE_CHECKING:
    from ...analysis.structures import Candidate, Prediction, PredictionOptions

_COLUMNS = {
    "source": "source",
    "formula": "formula",
    "method": "method",
    "gas": "gas",
    "ccs_a2": "CCS (Å²)",
    "ccs_sd_a2": "±",
    "conformers": "conformers",
    "conformer_sd_a2": "spread",
    "verdict": "verdict",
    "parameters": "parameters",
    "charges": "charges",
    "flags": "flags",
}


def register(app: typer.Typer) -> None:
    app.command()(predict)


def _option(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **limits)


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def predict(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...")] = None,
    smiles: Annotated[
        list[str] | None, _option("TEXT", "An ion to find conformers of. Repeatable.")
    ] = None,
    gas: Annotated[
        str, _option("NAME", "He, N2, Ne, Ar, Kr, Xe, or one with --gas-radius.")
    ] = "He",
    method: Annotated[
        str, _option("pa|ehss|tm", "Projection, hard spheres or trajectories.")
    ] = "pa",
    temperature: Annotated[
        str, with_unit("Of the gas, and of the conformers' weights.")
    ] = "298.15 K",
    precision: Annotated[str | None, with_unit('The numerical error to reach, as "0.1 %".')] = None,
    radii: Annotated[
        str | None, _option("mobcal|siu|vdw", "Default: mobcal in He, else vdw.")
    ] = None,
    gas_radius: Annotated[str | None, with_unit("Added to each van der Waals radius.")] = None,
    atom_radius: Annotated[
        list[str] | None, _option("EL=Q", 'Such as "Zn=1.39 Å". Repeatable.')
    ] = None,
    charge: Annotated[int | None, _option("Z", "The ion's charge.", min=-1000, max=1000)] = None,
    equal_charges: Annotated[bool, _switch("--equal-charges", "Spread the charge evenly.")] = False,
    ensemble: Annotated[
        bool, _switch("--ensemble", "The files are conformers of one ion.")
    ] = False,
    energy_unit: Annotated[str | None, _option("UNIT", "hartree, eV, kJ/mol or kcal/mol.")] = None,
    equal_weights: Annotated[
        bool, _switch("--equal-weights", "Ignore energies, as for MD frames.")
    ] = False,
    as_is: Annotated[bool, _switch("--as-is", "Skip the checks of the geometry.")] = False,
    conformers: Annotated[
        int | None, _option("N", "Tries for each SMILES. Default: 200.", min=1)
    ] = None,
    save: Annotated[
        Path | None, _option("FILE.xyz", "Write the conformers of one --smiles.")
    ] = None,
    measured: Annotated[
        str | None, with_unit("Judge the candidates by this value in --gas.")
    ] = None,
    measured_sd: Annotated[str | None, with_unit("Its total error, systematic included.")] = None,
    model_sd: Annotated[str | None, with_unit('The error of the method. Default: "5 %".')] = None,
    seed: Annotated[int, _option("N", "The same seed gives the same digits.", min=0)] = 0,
    threads: Annotated[
        int | None, _option("N", "Default: one for each core.", min=1, max=1024)
    ] = None,
    store: Annotated[
        Path | None, _option("FOLDER", "Keep predictions here, and reuse them.")
    ] = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """The cross section of a structure, or of its conformers.

    Each FILE is one candidate, and its frames are conformers: xyz, mfj, pdb, mol2, sdf, mol, or the
    output of Gaussian or ORCA.
    """
    from ...analysis import structures
    from ...analysis.structures.predictions import check_candidate
    from ...analysis.studies.findings import Findings
    from ...dsp.structures import Model
    from ...firmware_interfaces.structures import StructureOptions

    files, smiles = files or [], smiles or []
    candidates = _candidates(files, smiles, ensemble=ensemble)
    exports = Exports(report, csv, files)
    _check_search(len(smiles), conformers, save, files)
    if store is not None and store.exists() and not store.is_dir():
        raise InputError(f"--store {store}: that is a file: name a folder")
    measurement = _measurement(measured, measured_sd, model_sd)
    model = Model(
        method.lower(),
        gas,
        quantity("--temperature", temperature, "temperature"),
        radii and radii.lower(),
        _angstroms("--gas-radius", gas_radius) if gas_radius is not None else None,
        dict(map(_atom_radius, atom_radius or [])),
    )
    options = structures.PredictionOptions(
        model,
        StructureOptions(charge, equal_charges, energy_unit, equal_weights, as_is),
        model.checked_precision(quantity("--precision", precision, "share")),
        seed,
        conformers or structures.PredictionOptions.tries,
    )
    for candidate in candidates:
        check_candidate(candidate, options)
    predictions = [_predicted(c, options, threads, store, save) for c in candidates]

    rows, sections = (
        [p.row() for p in predictions],
        list(map(structures.prediction_section, predictions)),
    )
    if measurement:
        judgement = structures.judge(predictions, **measurement)
        rows = [row | {"message": judgement.words} for row in judgement.rows()]
        sections.insert(0, structures.verdict_section(judgement))
    notes = [f"{p.source}: {note}" for p in predictions for note in p.notes]
    present(
        Findings(rows, sections, notes),
        _COLUMNS,
        exports,
        "Cross sections from structures",
        {},
        as_json=as_json,
    )


def _candidates(files: list[Path], smiles: list[str], *, ensemble: bool) -> "list[Candidate]":
    from ...analysis.structures import Candidate

    if not files and not smiles:
        raise InputError("name a structure file, or give --smiles")
    groups = [tuple(files)] if ensemble and files else [(path,) for path in files]
    return [*map(Candidate, groups), *(Candidate(smiles=text) for text in smiles)]


def _check_search(searches: int, tries: int | None, save: Path | None, files: list[Path]) -> None:
    if tries and not searches:
        raise InputError("--conformers needs --smiles: every frame of a file is used")
    if save is not None:
        if searches != 1 or save.suffix.lower() != ".xyz":
            raise InputError("--save needs exactly one --smiles, and a name that ends in .xyz")
        check_output(save, "--save", files)


def _measurement(value: str | None, sd: str | None, model_sd: str | None) -> dict[str, Any]:
    from ...dsp.physics.constants import ANGSTROM2

    if value is None and sd is None and model_sd is None:
        return {}
    if value is None or sd is None:
        raise InputError("to judge candidates, give both --measured and --measured-sd")
    measured_a2 = float(f"{quantity('--measured', value, 'area') / ANGSTROM2:.12g}")
    if sd.rstrip().endswith("%"):
        sd_a2 = measured_a2 * quantity("--measured-sd", sd, "share")
    else:
        sd_a2 = quantity("--measured-sd", sd, "area") / ANGSTROM2
    share = quantity("--model-sd", model_sd, "share", zero=True)
    if share is not None and share >= 1:
        raise InputError(f'--model-sd: {model_sd!r} must be under 100%, such as "3 %"')
    return {"measured_a2": measured_a2, "measured_sd_a2": float(f"{sd_a2:.12g}"), "model_sd": share}


def _angstroms(option: str, text: str) -> float:
    from ...dsp.physics.constants import ANGSTROM

    # A radius in amperes is meant in ångströms.
    typed = text.rstrip()[:-1] + "Å" if text.rstrip().endswith("A") else text
    return round(quantity(option, typed, "length") / ANGSTROM, 9)


def _atom_radius(text: str) -> tuple[str, float]:
    from ...firmware_interfaces.structures.fields import element, is_element

    symbol, _, radius = (part.strip() for part in text.partition("="))
    if not is_element(symbol) or not radius:
        raise InputError(f'--atom-radius: write {text!r} as an element and its radius, "Zn=1.39 Å"')
    return element(symbol), _angstroms("--atom-radius", radius)


def _predicted(
    candidate: "Candidate",
    options: "PredictionOptions",
    threads: int | None,
    store: Path | None,
    save: Path | None,
) -> "Prediction":
    from ...analysis.structures import PredictionStore, predictions
    from ...firmware_interfaces.files import atomic_write
    from ...firmware_interfaces.structures import xyz_text

    with _Percentage(candidate.source) as shown:
        if save is not None and candidate.smiles is not None:
            found = predictions.conformers_of(candidate, options, threads, shown)
            atomic_write(save, xyz_text(found))
            return predictions.predict_conformers(candidate.source, found, options, threads, shown)
        work = PredictionStore(store).predict if store else predictions.predict
        return work(candidate, options, threads=threads, progress=shown)


class _Percentage:
    """Shows each stage of a prediction as a count up to 100."""

    def __init__(self, source: str) -> None:
        self._source, self._stage, self._done = source, "", 0
        self._steps: Iterator[int] = iter(())

    def __call__(self, stage: str, share: float) -> None:
        if stage != self._stage:
            self.__exit__()
            self._stage, self._done = stage, -1
            self._steps = progress(range(100), f"{self._source}, {stage} (%)")
        while self._done < min(int(100 * share), 99):
            self._done = next(self._steps)

    def __enter__(self) -> "_Percentage":
        return self

    def __exit__(self, *_: object) -> None:
        if isinstance(self._steps, Generator):
            self._steps.close()
