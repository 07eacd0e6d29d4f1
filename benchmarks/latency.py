"""From an ELIT transient's last sample to an MQTT subscriber, against the papers' compute time.

    python -m benchmarks.latency [--transients N]

The time covers the socket, the fit, the pairing with a pressure, the journal's commit and
Mosquitto. The 99th percentile must be shorter than the baseline's FFT and `curve_fit` alone.
"""

import argparse
import sys
import time
import timeit

import numpy as np

from crafti.firmware_interfaces.simulator import virtual_elit

from .live import Live
from .peers import fft_lorentzian
from .records import ELIT

WARM_UP = 20


def latencies_ms(live, shots, count, *, paced):
    """Transients follow each other with no gap, as fast as the instrument can take them."""
    header, ready = shots[0].header, {}
    for number in range(WARM_UP + count):
        record, shot = live.sender.sent, shots[number % len(shots)]
        if not paced:
            time.sleep(header.length / header.sample_rate_hz)
        at = live.sender.send(shot, header.sample_rate_hz if paced else None)
        if number >= WARM_UP:
            ready[record] = at
    live.wait_for_linewidths(live.sender.sent)
    time.sleep(1)
    return {kind: _waits_ms(ready, heard) for kind, heard in live.heard.items()}


def _waits_ms(ready, heard):
    """A transient that shared a later one's refit waited until that one's cross section."""
    waits, next_heard = [], np.inf
    for record in sorted(ready, reverse=True):
        next_heard = heard.get(record, next_heard)
        waits.append(1e3 * (next_heard - ready[record]))
    return waits


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--transients", type=int, default=500)
    count = parser.parse_args().transients

    with Live(virtual_elit()) as live:
        shots = live.shots(20)
        times = {
            "sent as acquired": latencies_ms(live, shots, count, paced=True),
            "sent whole, afterwards": latencies_ms(live, shots, count, paced=False),
        }
        measured = live.good_linewidths == live.sender.sent
    baseline_ms = 1e3 * np.median(
        timeit.repeat(lambda: fft_lorentzian(shots[0].samples, ELIT), number=1, repeat=30)
    )

    print(f"the papers' method, compute time alone: {baseline_ms:.1f} ms")
    missed = not measured
    rows = [(how, *item) for how, by_kind in times.items() for item in by_kind.items()]
    for how, kind, values in rows:
        median, p99 = np.percentile(values, [50, 99])
        missed |= p99 >= baseline_ms
        print(
            f"{how:<23} {kind:<9} median {median:5.1f} ms, 99th percentile {p99:5.1f} ms, "
            f"{p99 / baseline_ms:.2f} of the baseline (target: under 1)"
        )
    if not measured:
        print("some transients gave no decay rate")
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
