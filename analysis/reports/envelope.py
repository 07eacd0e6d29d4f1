"""The evidence for a shared envelope: what it is, and that the gas adds one exponential to it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..flags import FLAGS, explain
from .content import Plot, Series

_DEALT_WITH = {
    "drifting": "drift in frequency",
    "not_exponential": "are not exponentials",
    "crowded": "have close neighbours",
    "weak": "are weak",
    "not_decaying": "show no decay rate of their own",
}


def notes_text(row: Mapping[str, Any]) -> str:
    """What the estimator met and dealt with, which is no reason for doubt."""
    notes = row.get("notes") or ()
    met = [_DEALT_WITH[note] for note in notes if note in _DEALT_WITH]
    sentences = [explain(note) for note in notes if note in FLAGS and note not in _DEALT_WITH]
    if met:
        sentences.insert(
            0, f"The shots' lines {' and '.join(met)}, which the shared envelope allows for."
        )
    return " ".join(sentences)


def envelope_plots(view: Mapping[str, Any]) -> list[Plot]:
    if not (found := view.get("envelope")):
        return []
    shape = Series("Shared envelope", 1e3 * np.array(found["time_s"]), found["amplitude"], "line")
    where, divided = "without gas" if found["without_gas"] else "at the lowest pressure", []
    for colour, decay in enumerate(found["decays"]):
        time_s, rate = np.array(decay["time_s"]), decay["gas_per_s"]
        ends_s = np.array([0, time_s.max(initial=0)])
        divided += [
            Series(f"{rate:.3g} /s", 1e3 * time_s, decay["amplitude"], colour=colour),
            Series("", 1e3 * ends_s, np.exp(-rate * ends_s), "line", colour=colour),
        ]
    return [
        Plot(
            "Time (ms)",
            "Amplitude",
            [shape],
            caption=f"The line {where}, as all the shots share it.",
        ),
        Plot(
            "Time (ms)",
            "Amplitude / envelope",
            divided,
            caption="Each pressure's decay with the envelope divided out, named by the rate that "
            "the gas adds. The lines are straight if every collision removes an ion.",
            log_y=True,
        ),
    ]
