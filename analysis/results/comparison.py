"""Whether two samples differ: Welch's interval, with the systematic errors that do not cancel."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ...dsp import InputError
from ..flags import label
from ..numbers import plus_minus
from .replicates import EXCITATION, SYSTEMATIC_PARTS, Group, half_interval

# A systematic error is the same in two groups that agree in these.
_SOURCES = {
    "density": ("analyzer", "gas", "density_source", "calibration"),
    "temperature": ("analyzer", "density_source"),
    "speed": ("analyzer", "density_source", "mz"),
    "reference": ("gas", "reference"),
}
_ONE_QUANTITY = ("method", "gas", "convention")
# What makes two groups a pair, the strictest first. Isomers may have names of their own.
_PAIRINGS = (
    ("ion", *EXCITATION, "density_source"),
    ("mz", "charge", *EXCITATION, "density_source"),
    ("ion", *EXCITATION),
    ("ion",),
    ("mz", "charge"),
)
_SAME_ENERGY = 0.02


def compare_samples(groups: Sequence[Group], first: str, second: str) -> list[dict[str, Any]]:
    """A row for each ion that both samples have: the second less the first."""
    if first == second:
        raise InputError(f"{first!r} cannot be compared with itself: name two samples")
    sides = [[group for group in groups if group.sample == name] for name in (first, second)]
    for name, own in zip((first, second), sides, strict=True):
        if not own:
            known = ", ".join(dict.fromkeys(repr(it.sample) for it in groups if it.sample))
            raise InputError(f"no result is of a sample {name!r}: there are {known or 'none'}")
    pairs: list[tuple[Group, Group]] = []
    for keys in _PAIRINGS:
        pairs += _take_pairs(sides, (*_ONE_QUANTITY, *keys))
    if not (pairs := pairs or _take_pairs(sides, _ONE_QUANTITY)):
        raise InputError(
            f"{first!r} and {second!r} have no ion in common that was measured in one gas and by "
            "one method, or have it at several energies: choose the runs to compare"
        )
    return [compare(*pair) for pair in pairs]


def compare(first: Group, second: Group) -> dict[str, Any]:
    difference = second.mean - first.mean
    shared, unshared = _systematics(first, second)
    known = math.hypot(*unshared.values())
    reach = half_interval([first, second], known)
    sd = reach and math.hypot(first.error or 0, second.error or 0, known)
    row = {
        "first": first.sample,
        "second": second.sample,
        "ion": " and ".join(dict.fromkeys(str(it.rows[0].get("ion")) for it in (first, second))),
        "difference_a2": difference,
        "difference_sd_a2": sd,
        "difference_low_a2": reach and difference - reach,
        "difference_high_a2": reach and difference + reach,
        "difference_percent": 100 * difference / first.mean,
        # A shared error scales the difference, and cannot make one.
        "difference_systematic_a2": shared,
        "differ": None if reach is None else abs(difference) > reach,
        **{f"first_{key}": first.fields()[key] for key in ("ccs_a2", "n")},
        **{f"second_{key}": second.fields()[key] for key in ("ccs_a2", "n")},
        **{key: first.rows[0].get(key) for key in ("method", "gas", "energy_ev")},
        "flags": list(dict.fromkeys([*first.fields()["flags"], *second.fields()["flags"]])),
    }
    return row | {"message": " ".join([_verdict(row), *_cautions(first, second, unshared, row)])}


def _key(group: Group, keys: Sequence[str]) -> tuple[Any, ...]:
    row = {**group.rows[0], "mz": round(group.rows[0].get("mz") or 0, 2)}
    return tuple(map(row.get, keys))


def _take_pairs(sides: list[list[Group]], keys: Sequence[str]) -> list[tuple[Group, Group]]:
    """The groups that these keys match one to one. They are removed from `sides`."""
    counts = [Counter(_key(group, keys) for group in side) for side in sides]
    matched = {key for key, count in counts[0].items() if count == counts[1][key] == 1}
    second = {_key(group, keys): group for group in sides[1]}
    pairs = [(it, second[key]) for it in sides[0] if (key := _key(it, keys)) in matched]
    sides[:] = [[it for it in side if _key(it, keys) not in matched] for side in sides]
    return pairs


def _systematics(first: Group, second: Group) -> tuple[float, dict[str, float]]:
    """What the shared errors leave in the difference, and each error that is not shared."""
    shared, unshared = [], {}
    for part in SYSTEMATIC_PARTS:
        groups, key = (first, second), f"systematic_{part}_a2"
        sizes = [group.systematic(key) for group in groups]
        sources = {_key(Group(None, [row]), _SOURCES[part]) for it in groups for row in it.rows}
        own = [all(row.get("calibration") == "this run" for row in it.rows) for it in groups]
        if part == "density" and any(own):
            # Each run's calibration has an error of its own, which replicates show as scatter.
            pairs = zip(sizes, groups, own, strict=True)
            unshared[part] = math.hypot(*(size for size, it, o in pairs if not (o and it.sd)))
        elif len(sources) > 1:
            unshared[part] = math.hypot(*sizes)
        else:
            shared.append(abs(second.mean - first.mean) * sizes[0] / first.mean)
    return math.hypot(*shared), {part: size for part, size in unshared.items() if size}


def _verdict(row: dict[str, Any]) -> str:
    names, size = f"{row['first']} and {row['second']}", abs(row["difference_a2"])
    if row["differ"] is None:
        return f"{row['ion']}: {names} lie {size:.3g} Å² apart, but no error is known."
    places = max(1 - math.floor(math.log10(row["difference_sd_a2"])), 0)
    low, high = (f"{row[f'difference_{end}_a2']:+.{places}f}" for end in ("low", "high"))
    interval = f"95% interval {low} to {high} Å²".replace("-", "−")
    side = "larger" if row["difference_a2"] > 0 else "smaller"
    by = plus_minus(size, row["difference_sd_a2"], "Å²")
    amount = f"{row['second']} is {side} by {by}, or {abs(row['difference_percent']):.1f}%"
    if row["differ"]:
        return f"{row['ion']}: {names} differ. {amount} ({interval})."
    return (
        f"{row['ion']}: {names} do not differ measurably. {amount}, which chance can explain "
        f"({interval})."
    )


def _cautions(
    first: Group, second: Group, unshared: dict[str, float], row: dict[str, Any]
) -> list[str]:
    cautions = ["The systematic errors are shared, and cancel."]
    if unshared:
        parts = " and ".join(unshared)
        cautions = [f"The systematic error of the {parts} is not shared, and is in the interval."]
    if single := " and ".join(str(it.sample) for it in (first, second) if it.n == 1):
        cautions.append(f"With one run of {single}, the scatter between runs is unknown.")
    one, other = (it.rows[0].get("energy_ev") for it in (first, second))
    if one and other and abs(other / one - 1) > _SAME_ENERGY:
        cautions.append(
            f"They were measured at {one:.3g} and {other:.3g} eV, which can itself part them."
        )
    if row["flags"]:
        cautions.append(f"Flagged: {', '.join(label(flag).lower() for flag in row['flags'])}.")
    return cautions
