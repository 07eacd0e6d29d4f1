"""`crafti shape` and `crafti populations`: rows and report sections for pooled decays."""

from collections.abc import Mapping

import numpy as np

from ...dsp.lines.shapes import Profile, find_populations, judge_shape
from ...dsp.lines.shapes.fits import Contest, Fit
from ...dsp.lines.shapes.phase import FrequencyTrack
from ..flags import explain_all
from ..reports import Plot, Section, Series, Table, plus_minus
from ..reports.budget import budget_table
from ..reports.ccs import provenance
from .decays import Subject, populations_fields, shape_fields
from .findings import Fields, Findings

_OF_POPULATIONS = {
    "name": "Population",
    "ccs_a2": "CCS (Å²)",
    "ccs_low_a2": "95% from",
    "ccs_high_a2": "to",
    "decay_per_s": "Decay rate (/s)",
    "share": "Share (95% interval)",
}


def study_shape(subject: Subject, profile: Profile) -> Findings:
    shape = judge_shape(profile, subject.intercept, subject.langevin_rate(profile))
    row, contest, track = shape_fields(subject, profile, shape), shape.contest, shape.frequency
    fits = {"Exponential": contest.exponential, "Hard sphere": contest.hard_sphere}
    if shape.decay == "two_rates":
        fits["Two rates"] = contest.mixture
    facts = {
        "Bend": plus_minus(shape.bend, shape.bend_sd),
        "Exponential over hard sphere": f"{shape.exponential_sigma:+.1f} sigma",
        "Frequency shift": plus_minus(track.shift_hz, track.shift_sd_hz, "Hz"),
    }
    section = Section(
        _title(row),
        f"Single collisions: {shape.verdict}",
        explain_all(row["flags"]),
        row["message"],
        [_decay_plot(contest, fits), _frequency_plot(track, profile)],
        facts=facts | _facts(row),
    )
    return Findings([row], [section])


def study_populations(subject: Subject, profile: Profile) -> Findings:
    found = find_populations(profile, subject.intercept)
    row, contest = populations_fields(subject, profile, found), found.contest
    fits = {"One rate": contest.exponential}
    if found.verdict in ("two_populations", "hard_sphere"):
        fits |= {"Hard sphere": contest.hard_sphere, "Two rates": contest.mixture}
    populations = [_population(row, name) for name in ("slow", "fast")] if found.populations else []
    sized = [one for one in populations if one["ccs_a2"]]
    tables = [Table(_OF_POPULATIONS, populations)] if populations else []
    tables += [budget_table(one, f"Error budget of the {one['name']} population") for one in sized]
    headline = " and ".join(plus_minus(one["ccs_a2"], one["ccs_sd_a2"], "Å²") for one in sized)
    section = Section(
        _title(row),
        headline or found.verdict.replace("_", " ").capitalize(),
        explain_all(row["flags"]),
        row["message"],
        [_decay_plot(contest, fits)],
        tables,
        _facts(row),
    )
    return Findings([row], [section])


def _population(row: Fields, name: str) -> Fields:
    own = {key.removeprefix(f"{name}_"): row[key] for key in row if key.startswith(f"{name}_")}
    shares = {key: row[key] for key in row if key.startswith("systematic_") and own["ccs_a2"]}
    return own | {
        "name": name,
        "share": f"{own['fraction']:.0%} ({own['fraction_low']:.0%} to {own['fraction_high']:.0%})",
        **{key.replace("_share", "_a2"): share * own["ccs_a2"] for key, share in shares.items()},
    }


def _title(row: Fields) -> str:
    line = row["ion"] or f"The line at {row['frequency_hz']:.1f} Hz"
    return f"{line}, decaying at {row['decay_per_s']:.4g} /s"


def _facts(row: Fields) -> Fields:
    intercept = row["intercept_per_s"]
    known = "unknown" if intercept is None else f"{intercept:.3g} /s"
    return {"Signal over noise": round(row["snr"]), "Intercept": known} | provenance(row)


def _decay_plot(contest: Contest, fits: Mapping[str, Fit]) -> Plot:
    profile = contest.profile
    time_ms, plain = profile.time_s * 1e3, np.exp(-profile.age)
    sd = plain / np.sqrt(profile.weight)
    shown = contest.ratio * plain > 2 * sd
    series = [
        Series("Averaged shots", time_ms[shown], (contest.ratio * plain)[shown], sd=sd[shown])
    ]
    residuals = [Series("", time_ms, 100 * (contest.ratio - 1) * plain, sd=100 * sd)]
    reach = 200 * np.max(np.abs(contest.ratio - 1) * plain + sd)
    for name, fit in fits.items():
        series.append(Series(name, time_ms[shown], (fit.ratio * plain)[shown], "line"))
        left = 100 * (fit.ratio - 1) * plain
        # A shape that is far off would flatten the rest of the panel.
        near = np.abs(left).max() <= reach
        residuals.append(Series("", time_ms, left if near else np.nan * left, "line"))
    caption = (
        "Below, what is left after one exponential, in percent of the first amplitude. The bars "
        "show the detector's noise alone, without the wander of a finite number of ions."
    )
    return Plot("Time (ms)", "Signal", series, residuals, "Left over (%)", caption, log_y=True)


def _frequency_plot(track: FrequencyTrack, profile: Profile) -> Plot:
    time_ms, tenth_hz = track.time_s * 1e3, profile.decay_per_s / np.pi / 10
    series = [
        Series("Each window", time_ms, track.offset_hz, sd=track.offset_sd_hz),
        Series("A tenth of the linewidth", time_ms, 0 * time_ms, "band", tenth_hz, colour=5),
    ]
    return Plot("Time (ms)", "Frequency less its mean (Hz)", series)
