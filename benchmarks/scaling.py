"""The daemon's CPU time and peak memory at ten times the record length, files and run length.

    python -m benchmarks.scaling

Time may grow with the work, give or take a fifth for noise. Memory may grow by a tenth.
"""

import sys
import threading

import numpy as np

from crafti.firmware_interfaces.simulator import Detector, virtual_elit
from tests.support.rig import small_elit

from .live import Live

MOST_TIME, MOST_MEMORY = 12.0, 1.1
AHEAD = 4


def cost(live, work):
    """CPU seconds and the peak of resident memory while `work` runs."""
    peak, done = [live.memory_mb()], threading.Event()

    def watch():
        while not done.wait(0.01):
            peak[0] = max(peak[0], live.memory_mb())

    watcher = threading.Thread(target=watch)
    watcher.start()
    cpu_s = live.cpu_s()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return live.cpu_s() - cpu_s, peak[0]


def stream(live, shots, count, samples_per_s=None):
    for number in range(count):
        live.wait_for_linewidths(live.sender.sent - AHEAD)
        live.sender.send(shots[number % len(shots)], samples_per_s)
    live.wait_for_linewidths(live.sender.sent)


def record_length():
    for length in (2_000_000, 20_000_000):
        with Live(virtual_elit(detector=Detector(10e6, length))) as live:
            shots = live.shots(2)
            stream(live, shots, 2, 100e6)
            yield f"{length:,} samples", *cost(live, lambda: stream(live, shots, 30, 100e6))  # noqa: B023


def drop_files(live, shots, numbers):
    """They appear together, as when a share comes back."""
    for number in numbers:
        np.save(live.rig.folder / f"{number}.npy", shots[number % len(shots)].samples)
    for number in numbers:
        (live.rig.folder / f"{number}.npy").rename(live.rig.incoming / f"{number}.npy")
    live.wait_for_linewidths(numbers.stop)


def file_count():
    for count in (300, 3000):
        with Live(small_elit(), digitizer="folder") as live:
            shots, numbers = live.shots(20), range(20, 20 + count)
            drop_files(live, shots, range(20))
            yield f"{count:,} files", *cost(live, lambda: drop_files(live, shots, numbers))  # noqa: B023


def run_length():
    with Live(small_elit()) as live:
        shots = live.shots(200)
        stream(live, shots, 200)
        first_s, first_mb = cost(live, lambda: stream(live, shots, 2000))
        yield "2,000 transients", first_s, first_mb
        rest_s, rest_mb = cost(live, lambda: stream(live, shots, 18_000))
        yield "20,000 transients", first_s + rest_s, max(first_mb, rest_mb)


def main():
    missed = False
    for study in (record_length, file_count, run_length):
        (small, small_s, small_mb), (large, large_s, large_mb) = study()
        time_ratio, memory_ratio = large_s / small_s, large_mb / small_mb
        missed |= time_ratio > MOST_TIME or memory_ratio > MOST_MEMORY
        print(
            f"{small} -> {large}: CPU time {small_s:.2f} -> {large_s:.2f} s (x{time_ratio:.1f}), "
            f"peak memory {small_mb:.0f} -> {large_mb:.0f} MB (x{memory_ratio:.2f})",
            flush=True,
        )
    print(f"limits: time x{MOST_TIME:g}, memory x{MOST_MEMORY:g}")
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
