"""Cross sections on lines that are no exponentials: `python -m benchmarks.real_lines [PART ...]`.

The gas is added by arithmetic, to a real transient and to made-up shapes. Exits 1 on a miss.
"""

import argparse
import sys

import numpy as np

from tests.support import real_lines
from tests.support.needs import SHARED_DATA

BOTH = "shared_envelope", "exponential"
REAL_LINES = 30
# Over the noise of a plain FFT. In weaker lines the noise alone allows no 2%.
WEAKEST = 50


def errors(rows):
    return np.array([(row and row["ccs_a2"]) or np.nan for row in rows]) / real_lines.CCS_A2 - 1


def covered(rows):
    known = [row for row in rows if row and row["ccs_low_a2"]]
    return sum(row["ccs_low_a2"] <= real_lines.CCS_A2 <= row["ccs_high_a2"] for row in known)


def flagged(rows):
    return np.mean([not row or bool(row["flags"]) for row in rows])


def real(_):
    path = SHARED_DATA / real_lines.BRUKER
    if not path.exists():
        print("the real transient is absent")
        return False
    _, rate_hz, _, frequencies, heights = real_lines.real_transient(path)
    met = True
    for title, low, high, count, fresh in (
        ("real lines", WEAKEST, np.inf, REAL_LINES, 0),
        ("with fresh noise", WEAKEST, np.inf, REAL_LINES, 1),
        ("fainter ones", 15, WEAKEST, 12, 0),
    ):
        among = [n for n, height in enumerate(heights) if low <= height < high]
        chosen = []
        for wanted in np.geomspace(heights[among[0]], heights[among[-1]], count):
            chosen.append(min(among, key=lambda n, wanted=wanted: abs(heights[n] - wanted)))
            among.remove(chosen[-1])
        records = list(real_lines.with_gas(path, seed=0, replicates=3, fresh=fresh))
        pairs = [
            real_lines.results_of(records, rate_hz, frequencies[n], *BOTH, afresh=True)
            for n in chosen
        ]
        print(f"{count} {title}, {heights[chosen[-1]]:.0f} to {heights[chosen[0]]:.0f} x the noise")
        for name, rows in zip(BOTH, zip(*pairs, strict=True), strict=True):
            rms = np.sqrt(np.nanmean(errors(rows) ** 2))
            print(f"  {name:16} {rms:6.2%} rms, {covered(rows)} hold, {flagged(rows):.0%} flagged")
            if (title, name) == ("real lines", BOTH[0]):
                met = rms < 0.02 and covered(rows) >= 0.9 * count
    return met


def shapes(series):
    print(f"{'':30}{'one exponential':>18}{'shared envelope':>18}{'covered':>9}{'flagged':>9}")
    met = True
    for name, case in (real_lines.CURABLE | real_lines.CHANGING | real_lines.INCURABLE).items():
        count = series if name in real_lines.CURABLE else max(series // 5, 1)
        rows, plain = zip(*(case.results(seed, *BOTH) for seed in range(count)), strict=True)
        new, old, share = errors(rows), errors(plain), covered(rows) / count
        good = flagged(rows) >= 0.9 or name in real_lines.INCURABLE
        if name in real_lines.CURABLE:
            unbiased = abs(new.mean()) < max(0.01, new.std())
            good = unbiased and 0.9 <= share <= 0.98 and flagged(rows) <= 0.05
            good &= case.shape is not real_lines.steady or new.std() <= 1.5 * old.std()
        cells = "".join(f"{np.nanmean(e):+9.2%} ±{np.nanstd(e):7.2%}" for e in (old, new))
        print(
            f"{name:30}{cells}{share:9.1%}{flagged(rows):9.1%}  {'' if good else 'MISSED'}",
            flush=True,
        )
        met &= bool(good)
    return met


def main():
    parts = {"real": real, "shapes": shapes}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--series", type=int, default=200)
    options = parser.parse_args()
    met = [parts[name](options.series) for name in options.parts or parts]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
