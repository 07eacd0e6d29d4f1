"""A month of history must open as fast as an hour, from the journal and from InfluxDB.

    python -m benchmarks.history

The month has a pressure and a cross section every 30 s, and its last hour ten of each a second.
A month at that rate has the same number of 2-hour summaries, and only those are read.
"""

import asyncio
import tempfile
import time
import timeit
from contextlib import closing
from pathlib import Path

import numpy as np

from crafti.config.influxdb import InfluxConfig
from crafti.dashboard.figures import trends
from crafti.dashboard.figures.style import Style
from crafti.dashboard.history import History
from crafti.dashboard.page import as_json
from crafti.dashboard.viewer import PERIODS_S, Viewer
from tests.support.delivery import all_confirmed, bridging, recording
from tests.support.servers import InfluxDB, Mosquitto

NAME = "apex"
SPIKE_PA = 1e-2
MOST_RATIO = 1.5


async def record_a_month(folder, broker, server, now_ns):
    ages_s = [*np.arange(PERIODS_S["month"], 3600, -30), *np.arange(3600, 0, -0.1)]
    random = np.random.default_rng(1)
    async with (
        recording(folder / "data", broker, NAME, influxdb=True) as recorder,
        bridging(folder, broker, server),
    ):
        for index, age_s in enumerate(ages_s):
            time_ns = now_ns - round(age_s * 1e9)
            pascal = SPIKE_PA if index == len(ages_s) - 20_000 else random.uniform(1e-5, 2e-5)
            gauge = {"source": "cell", "method": "gauge", "pressure_pa": pascal}
            ccs = {"ion": "NC8+", "method": "slope", "ccs_a2": random.normal(265, 1)}
            recorder.record("pressure", time_ns, gauge)
            recorder.record("ccs", time_ns, ccs | {"ccs_sd_a2": 1.0})
            if index % 200 == 0:
                await recorder.flush()
        await all_confirmed(recorder, within=600)
        return recorder.journal.last_seq()


def opening_ms(history, period, now_ns):
    """From the query to the figure's JSON."""

    def open_it():
        trend = history.trend(NAME, now_ns - PERIODS_S[period] * 10**9, now_ns)
        as_json(trends.history(Style(Viewer(NAME)), trend, period))
        return max(span.high.value for key in trend if key.name == "cell" for span in trend[key])

    if open_it() != SPIKE_PA:
        raise SystemExit(f"the {period} has lost the spike")
    return 1e3 * min(timeit.repeat(open_it, number=1, repeat=9))


def main():
    now_ns, missed = time.time_ns(), False
    with tempfile.TemporaryDirectory() as name, Mosquitto(name) as broker, InfluxDB(name) as server:
        folder = Path(name)
        print(f"{asyncio.run(record_a_month(folder, broker, server, now_ns)):,} records")
        influx = InfluxConfig(url=server.url, database="crafti")
        stores = {
            "journal": History(NAME, folder / "data", None),
            "InfluxDB": History("another instrument", folder, influx),
        }
        for store, history in stores.items():
            with closing(history):
                times_ms = {period: opening_ms(history, period, now_ns) for period in PERIODS_S}
            ratio = times_ms["month"] / times_ms["hour"]
            missed |= ratio > MOST_RATIO
            listed = ", ".join(f"{period} {ms:.0f} ms" for period, ms in times_ms.items())
            print(f"{store}: {listed}; month over hour {ratio:.2f} (target: at most {MOST_RATIO})")
    raise SystemExit(int(missed))


if __name__ == "__main__":
    main()
