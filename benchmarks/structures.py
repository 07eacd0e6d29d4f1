"""Cross sections from structures: reference values, honest errors, SMILES, speed and scaling.

    python -m benchmarks.structures [PART]...

The parts are references, coverage, smiles, speed and scaling. Times on one thread are CPU times.
Exits 1 on a miss.
"""

import sys
import time
from functools import partial
from itertools import pairwise

import numpy as np

from crafti.analysis.structures import Candidate, PredictionOptions, predict
from crafti.dsp.structures import Model, structure_cross_section
from crafti.dsp.structures.parameters import potential_of
from crafti.dsp.structures.sampling import usable_cores
from tests.support import structures as known

PA, EHSS, HELIUM, NITROGEN = Model("pa"), Model("ehss"), Model("tm", "He"), Model("tm", "N2")


def said(text, met):
    print(text + ("" if met else "  MISSED"), flush=True)
    return met


def name_of(model):
    return f"{model.method:4} {model.gas:2}"


def timed(function, clock=time.process_time):
    start = clock()
    result = function()
    return clock() - start, result


def references():
    """Within 0.2% (projection), 0.4% (hard spheres) or three combined standard deviations."""
    for name, model, rows in known.references():
        precision = 0.002 if model.method == "tm" else None
        found = structure_cross_section(known.ion(name), model, precision=precision)
        for value, sd in rows:
            used = abs(found.ccs_a2 - value) / known.tolerance(model, value, sd, found.sd_a2)
            yield said(
                f"{name:10}{name_of(model)} {found.ccs_a2:8.3f} ± {found.sd_a2:.3f} against "
                f"{value:8.3f}: {found.ccs_a2 / value - 1:+.2%}, {used:.0%} of the tolerance, "
                f"{found.lost} lost",
                used <= 1,
            )


def coverage(repeats=400):
    """68 ± 7% of seeded repeats lie within their stated error of a far more precise value."""
    for name, model, precision in [
        ("pheH", PA, 1e-3),
        ("NC4", PA, 2e-4),
        ("pheH", EHSS, 1e-3),
        ("NC4", EHSS, 3e-3),
        ("glyH", HELIUM, 1e-2),
        ("glyH", NITROGEN, 2e-2),
    ]:
        ion = known.ion(name)
        truth = structure_cross_section(ion, model, precision=precision / 12, seed=repeats).ccs_a2
        runs = [
            structure_cross_section(ion, model, precision=precision, seed=seed)
            for seed in range(repeats)
        ]
        share = np.mean([abs(run.ccs_a2 - truth) <= run.sd_a2 for run in runs])
        text = f"{name:6}{name_of(model)} to {precision:.2%}: {share:.1%} covered"
        yield said(text, abs(share - 0.68) <= 0.07)


def smiles():
    """Pope's values within 2.5%, with the default search."""
    for name, (text, value) in known.POPE.items():
        options = PredictionOptions(Model("pa", "Ar"))
        seconds, found = timed(partial(predict, Candidate(smiles=text), options))
        off = found.ccs_a2 / value - 1
        yield said(
            f"{name:9}{found.ccs_a2:.1f}, spread {found.conformer_sd_a2:.1f}, against {value}: "
            f"{off:+.1%} in {seconds:.0f} s",
            abs(off) <= 0.025,
        )


def costs(structure, model, precision, seeds):
    """Mean seconds on one thread and on all, and the mean square of the relative error."""

    def work(threads):
        return [
            structure_cross_section(
                structure, model, precision=precision, seed=seed, threads=threads
            )
            for seed in range(seeds)
        ]

    one, runs = timed(lambda: work(1))
    every, _ = timed(lambda: work(None), time.perf_counter)
    return one / seeds, every / seeds, np.mean([(run.sd_a2 / run.ccs_a2) ** 2 for run in runs])


def speed():
    """100 and 30 times NumPy's Monte Carlo at the same error, and 100 times `solve_ivp`."""
    for name in ("pheH", "NC4", "crypt222H"):
        yield from (against_numpy(name, PA, 100), against_numpy(name, EHSS, 30))
        yield from (against_scipy(name, HELIUM), against_scipy(name, NITROGEN))


def against_numpy(name, model, wanted):
    ion = known.ion(name)
    one, every, variance = costs(ion, model, 1e-3, seeds=20)
    value, sd = known.monte_carlo(ion, model, 50_000)
    rays = round(50_000 * (sd / value) ** 2 / variance)
    slow, (value, sd) = timed(lambda: known.monte_carlo(ion, model, rays))
    return said(
        f"{name:10}{name_of(model)} to {variance**0.5:.3%}: {one * 1e3:.2f} ms, {every * 1e3:.2f} "
        f"on all; NumPy to {sd / value:.3%}: {slow:.2f} s, {slow / one:.0f} and "
        f"{slow / every:.0f} times",
        slow / one >= wanted,
    )


def against_scipy(name, model, count=60):
    ion = known.ion(name)
    paths, potential = model.integrand(ion), potential_of(ion.elements, model.gas)
    aims = paths.aim(np.random.default_rng(0).random((count, paths.dimensions)))[:3]
    fast, cosines = timed(lambda: [paths.follow(*aims)[0] for _ in range(20)][-1])
    slow, theirs = timed(
        lambda: [known.scipy_cosine(ion, potential, *aim) for aim in zip(*aims, strict=True)]
    )
    one, every, _ = costs(ion, model, 5e-3, seeds=1)
    ratio, apart = 20 * slow / fast, np.median(np.abs(cosines - theirs))
    return said(
        f"{name:10}{name_of(model)} {fast / 20 / count * 1e6:.0f} µs a path, {ratio:.0f} times "
        f"solve_ivp, cos χ apart by {apart:.0e}; to 0.5%: {one:.2f} s, {every:.2f} s on all",
        ratio >= 100,
    )


def scaling():
    """Ten times the atoms takes at most 15 times as long, to the same relative error."""
    bodies = [known.globule(atoms) for atoms in (100, 1000, 10_000)]
    for model, precision, seeds in [
        (PA, 5e-4, 5),
        (EHSS, 1e-3, 3),
        (HELIUM, 0.02, 1),
        (NITROGEN, 0.03, 1),
    ]:
        times = [costs(body, model, precision, seeds) for body in bodies]
        growth = [larger[0] / smaller[0] for smaller, larger in pairwise(times)]
        yield said(
            f"{name_of(model)} to {precision:.2%}, 100 to 10,000 atoms: "
            + ", ".join(f"{one:.3g} s ({every:.3g} on all)" for one, every, _ in times)
            + f": {growth[0]:.1f} and {growth[1]:.1f} times",
            max(growth) <= 15,
        )


def main():
    parts = {part.__name__: part for part in (references, coverage, smiles, speed, scaling)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for model in (PA, EHSS, NITROGEN):
        structure_cross_section(known.ion("glyH"), model, precision=0.5)
    print(f"{usable_cores()} cores")
    met = []
    for name in sys.argv[1:] or parts:
        print(f"\n{parts[name].__doc__}")
        met += parts[name]()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
