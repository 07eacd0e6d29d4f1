"""Make a drift-tube scale from a table of raw cross sections."""

from dataclasses import dataclass
from pathlib import Path

from ...config.experiment import Experiment
from ...dsp import InputError
from ...dsp.methods.scale import DriftTubeScale, fit_scale
from ...dsp.physics.references import TETRAALKYLAMMONIUM_DRIFT_TUBE_A2, tetraalkylammonium_chain
from ...firmware_interfaces.files import TableOptions, TextTable, read_table
from ..calibrations.values import ScaleCalibration
from ..series.results import unique
from ..series.shots import Fields
from ..version import code_version
from .cells import flags_of, positive_numbers
from .conditions import gas_named

_KNOWN = (
    *("ion", "ccs_a2", "ccs_sd_a2", "reference_a2"),
    *("gas", "convention", "analyzer", "density_source", "method", "flags"),
)


@dataclass(frozen=True)
class MadeScale:
    """`rows` hold every ion of the table, and `references` names those that made the scale."""

    calibration: ScaleCalibration
    references: list[str]
    rows: list[Fields]


def make_scale(
    path: Path, experiment: Experiment, options: TableOptions | None = None
) -> MadeScale:
    """An ion is a reference if it has a `reference_a2`, or is a tetraalkylammonium ion."""
    table = read_table(
        path, _KNOWN, options, by_content={"ion": lambda cell: bool(_built_in(cell))}
    )
    table.one_of("ion")
    basis = _common_basis(table, experiment)
    ions, raw = table.texts("ion"), table.numbers("ccs_a2").tolist()
    positive_numbers(table, "ccs_a2")
    errors = positive_numbers(table, "ccs_sd_a2", or_zero=True)
    stated = positive_numbers(table, "reference_a2")
    known = [own or _built_in(ion) for ion, own in zip(ions, stated, strict=True)]
    used = [row for row, value in enumerate(known) if value]
    try:
        scale = fit_scale(
            [raw[row] for row in used],
            [known[row] or 0.0 for row in used],
            [errors[row] or 0.0 for row in used],
        )
    except InputError as error:
        raise InputError(
            f"{path}: {error}. A reference is named like NC8+ (3 to 8, 10, 12, 16 or 18 carbons a "
            "chain), or has its drift-tube value in a reference_a2 column"
        ) from None
    columns = zip(ions, raw, errors, known, flags_of(table), strict=True)
    rows = [_row(scale, *cells) | {"input": table.source} for cells in columns]
    if any(stated) and (built_in := [ions[row] for row in used if not stated[row]]):
        table.say(f"{', '.join(built_in)}: no reference is given, so the built-in one is used")
    return MadeScale(ScaleCalibration(path.name, scale, basis), [ions[row] for row in used], rows)


def _built_in(ion: str) -> float | None:
    return TETRAALKYLAMMONIUM_DRIFT_TUBE_A2.get(tetraalkylammonium_chain(ion) or 0)


def _common_basis(table: TextTable, experiment: Experiment) -> str | None:
    """Refuse rows that were not all measured in the same way, and as the config says."""
    expected = {
        "gas": experiment.gas.species,
        "convention": experiment.analyzer.speed,
        "analyzer": experiment.analyzer.kind,
    }
    for name, value in expected.items():
        for row, cell in enumerate(table.texts(name)):
            if cell and (gas_named(cell) or cell).casefold() != value.casefold():
                raise InputError(
                    f"{table.where(row)}: its {name} is {cell!r} but the config's is {value!r}, "
                    "and the two do not mix: delete the row, or use its own config"
                )
    cells = zip(table.texts("density_source"), table.texts("method"), strict=True)
    bases = unique(filter(None, (source or method for source, method in cells)))
    if len(bases) > 1:
        raise InputError(
            f"{table.path}: its values rest on {' and '.join(bases)}, which one line cannot "
            "calibrate together: keep the rows of one"
        )
    return bases[0] if bases else None


def _row(
    scale: DriftTubeScale,
    ion: str,
    raw: float,
    raw_sd: float | None,
    known: float | None,
    flags: list[str],
) -> Fields:
    value, line, judged = scale.apply(raw, raw_sd), scale.line, scale.scatter is not None
    return {
        "ion": ion,
        "ccs_a2": raw,
        "ccs_sd_a2": raw_sd,
        "ccs_drift_tube_a2": value.value,
        "ccs_drift_tube_sd_a2": value.sd,
        "reference_a2": known,
        "slope": line.slope,
        "slope_sd": line.slope_variance**0.5 if judged else None,
        "intercept_a2": line.intercept,
        "intercept_sd_a2": line.intercept_variance**0.5 if judged else None,
        "version": code_version(),
        "flags": unique(flags, value.flags),
    }
