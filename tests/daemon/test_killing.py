"""kill -9 each part in turn while data flows."""

import json
import threading
from collections import Counter

import numpy as np

from tests.support.commands import crafti
from tests.support.plant import Plant
from tests.support.waiting import wait_until


class Acquisition(threading.Thread):
    """Saves a transient every 100 ms, whatever else is going on."""

    def __init__(self, station):
        super().__init__(daemon=True)
        self.station = station
        self.done = threading.Event()
        self.files = []

    def run(self):
        while not self.done.wait(0.1):
            path = self.station.incoming / f"shot{len(self.files):05}.npy"
            np.save(path, self.station.instrument.shot().samples)
            self.files.append(path.name)

    def wait_for(self, more):
        wanted = len(self.files) + more
        wait_until(lambda: len(self.files) >= wanted)


def test_every_record_arrives_once_whichever_part_is_killed(tmp_path):
    with Plant(tmp_path) as plant:
        station = plant.add_station("apex")
        acquisition = Acquisition(station)
        acquisition.start()
        plant.callback(acquisition.done.set)
        wait_until(lambda: station.journal.latest("linewidth"), "a first result", 200)

        for part in (station.daemon, plant.broker, plant.bridge, plant.influx):
            acquisition.wait_for(3)
            part.kill()
            acquisition.wait_for(8)
            part.start()
            station.wait_for_delivery()

        acquisition.done.set()
        acquisition.join()
        wait_until(lambda: len(station.journal.between("linewidth")) >= len(acquisition.files))
        records, missing, extra = plant.audit(station)
        assert (records > 2 * len(acquisition.files), missing, extra) == (True, 0, 0)
        sources = (row["source"] for row in plant.influx.query("SELECT source FROM linewidth"))
        assert Counter(source.rpartition("/")[2] for source in sources) == Counter(
            acquisition.files
        )
        assert len(station.journal.runs()) == 1

        status = json.loads(crafti("status", station.config, "--json", "--timeout", 60).stdout)
        assert (status["online"], status["lost"], status["set_aside"]) == (True, 0, 0)
        for service in (plant.bridge, station.daemon):
            wait_until(lambda service=service: "WATCHDOG=1" in service.heard())
            service.process.terminate()
            assert service.process.wait(60) == 0
            assert "Traceback" not in service.output()
