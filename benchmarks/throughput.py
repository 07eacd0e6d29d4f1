"""The whole daemon on four ions, at five times the ELIT's 10 MS/s.

    python -m benchmarks.throughput [--seconds S] [--speed N]

It has kept up if it drops nothing, never holds the sender back, and ends with no backlog.
"""

import argparse
import sys
import time

from crafti.firmware_interfaces.simulator import tetraalkylammonium, virtual_elit

from .live import Live

IONS = {4: 166.6, 6: 213.5, 8: 256.6, 12: 319.0}
WARM_UP = 20
# Shots come every 15 ms, so a daemon that is 1% too slow for half a minute is further behind.
MOST_BEHIND_S = 0.25


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--speed", type=float, default=5, help="times 10 MS/s")
    options = parser.parse_args()

    instrument = virtual_elit(ions=[tetraalkylammonium(*ion) for ion in IONS.items()])
    period_s = instrument.detector.duration_s / options.speed
    count = round(options.seconds / period_s)
    with Live(instrument) as live:
        shots = live.shots(WARM_UP)
        for shot in shots:
            live.sender.send(shot)
        live.wait_for_linewidths(len(IONS) * WARM_UP)
        began, cpu_s = time.perf_counter(), live.cpu_s()
        for number in range(count):
            time.sleep(max(0, began + number * period_s - time.perf_counter()))
            live.sender.send(shots[number % WARM_UP])
        counts = live.counts(WARM_UP + count)
        live.wait_for_linewidths(
            len(IONS) * counts["fitted"] - live.status["queues"]["mqtt"]["dropped"]
        )
        cpu_s = live.cpu_s() - cpu_s
        behind_s = max(live.heard["linewidth"].values()) - (began + (count - 1) * period_s)
        lost = len(IONS) * (WARM_UP + count) - live.good_linewidths

    rate = instrument.detector.length / period_s / 1e6
    print(f"{count:,} transients of {len(IONS)} ions at {rate:g} MS/s, {1e3 * period_s:g} ms apart")
    print(f"dropped {counts['dropped']}; decay rates missing at the subscriber {lost} (target: 0)")
    print(f"the last result came {1e3 * behind_s:.0f} ms after its transient was due")
    print(f"the daemon used {1e3 * cpu_s / count:.1f} ms of CPU time a transient")
    sys.exit(int(bool(counts["dropped"] or lost or behind_s > MOST_BEHIND_S)))


if __name__ == "__main__":
    main()
