"""Draw the pictures of the explanation, from the equations that it gives."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from scipy.optimize import curve_fit

IMAGES = Path(__file__).parents[1] / "images"
COLOURS = ("#0072b2", "#009e73", "#d55e00")
# NC8+ of 235 Å² at 13,913 m/s, in Ar at 295 K.
TORRS = np.array([1e-7, 3.5e-7, 8e-7])
DENSITIES = TORRS * 133.322 / (1.380649e-23 * 295)
GAS_RATES = DENSITIES * 235e-20 * 13_913
LABELS = [f"{torr * 1e7:g} × 10⁻⁷ Torr" for torr in TORRS]
TIME = np.linspace(0, 0.02, 4000)
DENSITY_AXIS = "Gas density N (10¹⁵ per m³)"


def panels(*titles, width=10.0):
    figure, (row,) = pyplot.subplots(
        1, len(titles), figsize=(width, 3.1), layout="constrained", squeeze=False
    )
    for axes, title in zip(row, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=10.5, fontweight="bold")
        axes.spines[["top", "right"]].set_visible(False)
    return figure, *row


def log_decays(axes, decays):
    for decay, colour, label in zip(decays, COLOURS, LABELS, strict=True):
        axes.semilogy(TIME * 1e3, decay, color=colour, label=label)
    axes.set(xlabel="Time (ms)", ylabel="Amplitude", ylim=(3e-3, 1.2), xlim=(0, 20))


def rates_and_line(axes, rates, style, label=None):
    ends = np.array([0, 28e15])
    axes.plot(ends / 1e15, np.polyval(np.polyfit(DENSITIES, rates, 1), ends), style, label=label)
    faces = COLOURS if style == "k-" else "white"
    axes.scatter(DENSITIES / 1e15, rates, facecolors=faces, edgecolors=COLOURS, zorder=3)
    axes.set(xlabel=DENSITY_AXIS, ylabel="Decay rate c (1/s)", xlim=(0, 28), ylim=(0, 1000))


def decay():
    figure, signal, log, line = panels(
        "More gas, a shorter signal", "Each has one decay rate", "The slope is σ v"
    )
    rates = GAS_RATES + 40
    decays = np.exp(-np.outer(rates, TIME))
    for row, (fading, colour, label) in enumerate(zip(decays, COLOURS, LABELS, strict=True)):
        signal.plot(TIME * 1e3, fading * np.cos(TIME * 1.4e4) - 2.2 * row, color=colour, lw=0.8)
        signal.text(20, 0.45 - 2.2 * row, label, color=colour, ha="right")
    signal.set(xlabel="Time (ms)", ylabel="Signal", yticks=[], xlim=(0, 20))
    log_decays(log, decays)
    rates_and_line(line, rates, "k-")
    line.annotate("intercept c0", (0, 40), (8, 70), arrowprops={"arrowstyle": "->"})
    return figure


def envelope():
    figure, seen, divided, line = panels(
        "Real decays bend", "Divided by the envelope", "The slopes differ"
    )
    shape = np.exp(-((TIME / 0.01) ** 2))
    gas = np.exp(-np.outer(GAS_RATES, TIME))
    log_decays(seen, gas * shape)
    seen.semilogy(TIME * 1e3, shape, "k:", label="envelope (no gas)")
    seen.legend(frameon=False, fontsize=8, loc="upper right", borderaxespad=0, handlelength=1.2)
    seen.set_xlim(0, 28)
    log_decays(divided, gas)

    def exponential(time, size, rate):
        return size * np.exp(-rate * time)

    single = [curve_fit(exponential, TIME, one * shape, (1, 300))[0][1] for one in gas]
    ratio = np.polyfit(GAS_RATES, single, 1)[0]
    rates_and_line(line, single, "k--", f"one exponential each: {235 * ratio:.0f} Å²")
    rates_and_line(line, GAS_RATES, "k-", "shared envelope: 235 Å²")
    line.legend(frameon=False, fontsize=8, loc="upper left", borderaxespad=0)
    return figure


def uncertainty():
    figure, bars = panels("The errors of 235 Å², with the default budget of an FT-ICR", width=7)
    terms = {
        "Statistical (18 shots)": 0.5,
        "Temperature (2 K)": 235 * 2 / 295,
        "Speed (5%)": 235 * 0.05,
        "Pressure (15%)": 235 * 0.15,
    }
    drawn = bars.barh(list(terms), list(terms.values()), color=[COLOURS[0], *[COLOURS[2]] * 3])
    bars.bar_label(drawn, fmt="%.1f", padding=3)
    bars.invert_yaxis()
    bars.legend(drawn[:2], ["shrinks with more shots", "systematic: does not"], frameon=False)
    bars.set(xlabel="Standard uncertainty (Å²)", xlim=(0, 39))
    return figure


def energy():
    figure, curve = panels("A cross section levels off at high energy", width=6)
    energies, points = np.linspace(8, 90, 200), np.array([10, 20, 30, 45, 60, 80])
    curve.plot(energies, 235 - 120 * np.exp(-energies / 18), "k-")
    curve.plot(points, 235 - 120 * np.exp(-points / 18), "o", color=COLOURS[0])
    curve.axhline(235, color=COLOURS[2], linestyle="--")
    curve.text(2, 237, "the limit: every collision removes the ion", color=COLOURS[2])
    curve.text(17, 170, "glancing collisions go unnoticed")
    curve.set(xlabel="Centre-of-mass energy (eV)", ylabel="Cross section (Å²)")
    curve.set(xlim=(0, 90), ylim=(150, 247))
    return figure


if __name__ == "__main__":
    for draw in (decay, envelope, uncertainty, energy):
        draw().savefig(IMAGES / f"{draw.__name__}.png", dpi=130, metadata={"Software": None})
