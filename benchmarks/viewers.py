"""Ten viewers must leave the daemon's latency unchanged, and the dashboard's memory flat.

    python -m benchmarks.viewers [--seconds N]

A viewer here asks the server exactly what the page asks, as often. It is not a browser, since
a lab's viewers bring their own computers. No two ask for the same, so they share no drawing.
Spells with and without viewers alternate, so that a change in the computer's load hits both.
"""

import argparse
import multiprocessing
import sys
import threading
import time
from contextlib import contextmanager

import httpx
import numpy as np
import psutil

from crafti.dashboard.viewer import PASCALS, VIEWS
from crafti.firmware_interfaces.simulator import virtual_elit
from tests.support.commands import CRAFTI
from tests.support.servers import Process
from tests.support.waiting import free_port, wait_until

from .latency import latencies_ms
from .live import Live

VIEWERS = 10
ASKS_EVERY_S = 0.9
SHOTS_A_SPELL = 100
MOST_LATENCY_RATIO = 1.10
MOST_MEMORY_RATIO = 1.05


def watch(url, number, stop, answers_ms):
    """Seven of ten stay on Live, the costliest view."""
    choices = {
        "view": VIEWS[max(0, number - VIEWERS + len(VIEWS))],
        "unit": list(PASCALS)[number % len(PASCALS)],
        "rem": 15 + number,
    }
    digests = {}
    with httpx.Client(base_url=url, trust_env=False, timeout=60, verify=False) as client:
        stop.wait(ASKS_EVERY_S * number / VIEWERS)
        while not stop.is_set():
            began = time.perf_counter()
            answer = client.get("/api/view", params=choices | {"have": "".join(digests.values())})
            answers_ms.append(1e3 * (time.perf_counter() - began))
            digests |= {name: part[0] for name, part in answer.json()["parts"].items()}
            stop.wait(ASKS_EVERY_S)


def watch_together(url, stop, results):
    results.put("started")
    answers_ms = []
    threads = [
        threading.Thread(target=watch, args=[url, number, stop, answers_ms])
        for number in range(VIEWERS)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    results.put(answers_ms)


@contextmanager
def viewers(url, answers_ms):
    """In a process of their own, so that they do not hold up this one's stopwatch."""
    context = multiprocessing.get_context("spawn")
    stop, results = context.Event(), context.Queue()
    process = context.Process(target=watch_together, args=[url, stop, results])
    process.start()
    results.get()
    try:
        yield
    finally:
        stop.set()
        answers_ms += results.get()
        process.join()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    seconds = parser.parse_args().seconds

    port = free_port()
    alone, watched, answers_ms, memory_mb, cpu = [], [], [], [], []
    with Live(virtual_elit()) as live:
        command = [*CRAFTI, "dashboard", live.rig.config_path, "--port", port]
        with Process(live.rig.folder, "dashboard", command) as dashboard:
            wait_until(lambda: "the dashboard is at" in dashboard.output(), "the dashboard")
            server, shots = psutil.Process(dashboard.process.pid), live.shots(20)
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline or len(memory_mb) < 4:
                alone += latencies_ms(live, shots, SHOTS_A_SPELL, paced=True)["linewidth"]
                with viewers(f"http://127.0.0.1:{port}", answers_ms):
                    server.cpu_percent()
                    watched += latencies_ms(live, shots, SHOTS_A_SPELL, paced=True)["linewidth"]
                    cpu.append(server.cpu_percent())
                    memory_mb.append(server.memory_info().rss / 1e6)

    for label, values in (("no viewer", alone), (f"{VIEWERS} viewers", watched)):
        median, p99 = np.percentile(values, [50, 99])
        print(f"daemon's latency, {label}: median {median:.2f} ms, 99th percentile {p99:.2f} ms")
    slowing = np.median(watched) / np.median(alone)
    print(f"ratio of the medians: {slowing:.2f} (target: at most {MOST_LATENCY_RATIO})")
    warm_mb = memory_mb[len(memory_mb) // 3]
    growth = memory_mb[-1] / warm_mb
    print(
        f"server's memory: {warm_mb:.0f} MB a third of the way, {memory_mb[-1]:.0f} MB at the end, "
        f"ratio {growth:.3f} (target: at most {MOST_MEMORY_RATIO})"
    )
    print(
        f"{len(answers_ms)} updates, median {np.median(answers_ms):.0f} ms each; "
        f"the server used {np.mean(cpu):.0f}% of a core"
    )
    sys.exit(int(slowing > MOST_LATENCY_RATIO or growth > MOST_MEMORY_RATIO))


if __name__ == "__main__":
    main()
