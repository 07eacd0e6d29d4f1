"""The sections of a report on predictions, and on what a measurement makes of them."""

from ...dsp.structures.model import METHODS
from ..flags import explain
from ..numbers import plus_minus
from ..reports import Plot, Section, Series, Table
from .predictions import Prediction
from .verdicts import EXCLUDING_SIGMA, Judgement

_MOST_LISTED = 15
_VERDICT_COLUMNS = {
    "source": "Candidate",
    "ccs_a2": "Predicted (Å²)",
    "model": "Model's error",
    "difference": "Difference",
    "sigma": "In standard deviations",
    "verdict": "Verdict",
}
_CONFORMER_COLUMNS = {
    "conformer": "Conformer",
    "energy": "Energy (kJ/mol)",
    "share": "Weight",
    "ccs_a2": "Cross section (Å²)",
}


def verdict_section(judgement: Judgement, title: str = "Beside the measurement") -> Section:
    verdicts = judgement.verdicts
    rows = [
        row
        | {
            "ccs_sd_a2": verdict.predicted_sd_a2,
            "model": f"{verdict.model_sd_a2 / row['ccs_a2']:.1%}",
            "difference": f"{row['difference_percent']:+.1f}%",
            "sigma": f"{verdict.sigma:+.1f}",
        }
        for verdict, row in zip(verdicts, judgement.rows(), strict=True)
    ]
    predictions = [verdict.prediction for verdict in verdicts]
    return Section(
        title,
        headline=judgement.headline,
        warnings=[f"{p.source}: {explain(flag)}" for p in predictions for flag in p.flags],
        text=judgement.words.removeprefix(f"{judgement.headline}. "),
        plots=[verdict_plot(judgement)],
        tables=[Table(_VERDICT_COLUMNS, rows)],
    )


def verdict_plot(judgement: Judgement) -> Plot:
    verdicts = judgement.verdicts
    ends, level = [-0.5, len(verdicts) - 0.5], [judgement.measured_a2] * 2
    series = [
        Series("Measured", ends, level, "line", colour=5),
        Series("", ends, level, "band", sd=judgement.measured_sd_a2, colour=5),
    ]
    for number, verdict in enumerate(judgement.verdicts):
        first = [other.excluded for other in verdicts].index(verdict.excluded) == number
        series.append(
            Series(
                ("Excluded" if verdict.excluded else "Consistent") * first,
                [number],
                [verdict.prediction.ccs_a2],
                "crosses" if verdict.excluded else "points",
                sd=verdict.predicted_sd_a2,
                colour=1 if verdict.excluded else 0,
            )
        )
    caption = (
        "The band and the bars are one standard deviation. A bar joins the model's error, the "
        "numerical one and the conformers' spread. A cross marks a candidate that is excluded, "
        f"being over {EXCLUDING_SIGMA:g} combined standard deviations away."
    )
    gas = judgement.verdicts[0].prediction.gas
    names = [verdict.prediction.source for verdict in judgement.verdicts]
    return Plot("", f"Cross section in {gas} (Å²)", series, caption=caption, categories=names)


def prediction_section(prediction: Prediction) -> Section:
    facts = {
        "Formula": prediction.formula,
        "Charge": prediction.charge,
        "Method": METHODS[prediction.method],
        "Gas": prediction.gas,
        "Temperature (K)": prediction.temperature_k,
        "Parameters": prediction.parameters,
        **({"Partial charges": prediction.charges} if prediction.charges else {}),
        "Seed": prediction.seed,
    }
    text = "The error is numerical alone: the model's own is far larger."
    several = prediction.conformers > 1
    if several:
        text += (
            f" Its {prediction.conformers} distinct conformers spread by "
            f"{prediction.conformer_sd_a2:.1f} Å²; {prediction.duplicates} more were duplicates."
        )
    notes = [f"{note[0].upper()}{note[1:]}." for note in prediction.notes]
    return Section(
        prediction.source,
        headline=plus_minus(prediction.ccs_a2, prediction.ccs_sd_a2, "Å²"),
        warnings=[*map(explain, prediction.flags), *notes],
        text=text,
        plots=[_conformer_plot(prediction)] if several else [],
        tables=[_conformer_table(prediction)] if several else [],
        facts=facts,
    )


def _conformer_plot(prediction: Prediction) -> Plot:
    weighted = prediction.each[0]["energy_kj_per_mol"] is not None
    key, label = ("energy_kj_per_mol", "Energy (kJ/mol)") if weighted else ("conformer", "Frame")
    x, y, sd = ([row[name] for row in prediction.each] for name in (key, "ccs_a2", "ccs_sd_a2"))
    ends, level = [min(x), max(x)], [prediction.ccs_a2] * 2
    series = [
        Series("Weighted mean and spread", ends, level, "line", colour=1),
        Series("", ends, level, "band", sd=prediction.conformer_sd_a2, colour=1),
        Series("Conformers", x, y, sd=sd, colour=0),
    ]
    return Plot(label, "Cross section (Å²)", series)


def _conformer_table(prediction: Prediction) -> Table:
    rows = [
        row
        | {
            "energy": None if (energy := row["energy_kj_per_mol"]) is None else f"{energy:.2f}",
            "share": f"{row['weight']:.1%}",
        }
        for row in prediction.each[:_MOST_LISTED]
    ]
    some = f"The first {len(rows)} of {prediction.conformers} conformers"
    return Table(_CONFORMER_COLUMNS, rows, some if len(rows) < prediction.conformers else "")
