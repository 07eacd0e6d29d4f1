"""A short day on the virtual FT-ICR in which a message goes out on every topic."""

import json
from dataclasses import replace

from crafti.analysis.studies.limits import is_point
from crafti.daemon.commands import read_access
from crafti.daemon.commands.client import connected
from crafti.firmware_interfaces.simulator import (
    TORR,
    Detector,
    tetraalkylammonium,
    virtual_icr,
)
from crafti.firmware_interfaces.transients import Transient
from tests.support.delivery import all_confirmed, bridging
from tests.support.listening import listening
from tests.support.rig import Rig
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import eventually

_SETTINGS = """
[lips]
ion = "NC4+"
[sweep]
lips = false
transients_per_step = 3
settled_drift = "10 %"
[archive]
every = 2
[influxdb]
url = "{influx}"
database = "crafti"
"""
_KNOWN = {"NC4+": 155.0, "NC6+": 200.0}


class Cell:
    """The instrument, with the burst's amplitude in each header."""

    def __init__(self, instrument):
        self.instrument, self.amplitude_v, self.spoiled = instrument, 20.0, False

    def shot(self):
        volts, instrument = self.amplitude_v, self.instrument
        instrument.ions = [replace(ion, amplitude_v=volts) for ion in instrument.ions]
        shot = instrument.shot()
        header = replace(shot.header, amplitude_v=volts)
        if self.spoiled:
            header = replace(header, sample_rate_hz=-1.0)
        return Transient(header, shot.samples)


def _instrument():
    sizes = ((8, 235.0, 450e-6), (6, _KNOWN["NC6+"], 346e-6), (4, _KNOWN["NC4+"], 242e-6))
    ions = [
        replace(tetraalkylammonium(carbons, ccs), isolated=True, duration_s=burst)
        for carbons, ccs, burst in sizes
    ]
    instrument = virtual_icr(ions=ions, detector=Detector(1e6, 1 << 14, noise=30))
    instrument.chamber.time_constant_s = 0.1
    return instrument


async def messages_of_a_day(folder):
    """Leaves the config and the data in `folder`/lab, and gives each message's kind and payload."""
    with Mosquitto(folder / "broker") as broker, InfluxDB(folder / "influx") as influx:
        settings = _SETTINGS.format(influx=influx.url)
        keys = {"valve": "vat590", "mqtt_url": broker.url, "extra": settings}
        with Rig(folder / "lab", _instrument(), period_s=0.04, **keys) as rig:
            cell = rig.stream.instrument = Cell(rig.instrument)
            config = rig.config_path.read_text(encoding="utf-8")
            for name, known in _KNOWN.items():
                line = f'name = "{name}"'
                config = config.replace(line, f'{line}\nreference_ccs = "{known} Å2"')
            rig.config_path.write_text(config, encoding="utf-8")
            async with listening(broker.url) as heard:
                async with rig.daemon() as daemon:
                    await _measure(rig, daemon, cell)
                    async with bridging(folder / "bridge", broker, influx):
                        await _go_wrong(rig, daemon, cell)
                        await all_confirmed(daemon.recorder)
                await heard.first("status", lambda status: not status["online"])
    return [(message.kind, json.loads(message.payload)) for message in heard.messages]


async def _measure(rig, daemon, cell):
    await eventually(lambda: daemon.safety.status()["interlock"]["refusal"] is None)
    await daemon.safety.listening.wait()
    async with connected(read_access(rig.data_dir)) as client:
        pressures = [torr * TORR for torr in (1.5e-7, 3e-7, 6e-7)]
        answer = await client.send("start_sweep", name="a sweep", pressures_pa=pressures)
        assert answer.ok, answer.message
        await daemon.safety.sweep_ended()
        rig.settle_at(2e-7)
        answer = await client.send("new_run", name="four energies", note="1 µM, in MeOH")
        assert answer.ok, answer.message

    def is_next_point(row):
        return row["amplitude_v"] == cell.amplitude_v and row["ion"] == "NC8+" and is_point(row)

    for cell.amplitude_v in (20.0, 16.0, 24.0, 28.0):
        await daemon.more("linewidth", 3 * 10, lambda row: row["amplitude_v"] == cell.amplitude_v)
        # On a busy computer those shots may all lack a pressure, and the energy would be missed.
        await daemon.more("ratio", 1, is_next_point)
    for kind in ("shape", "energy_limit", "baseline"):
        await daemon.first(kind)


async def _go_wrong(rig, daemon, cell):
    cell.spoiled = True
    await daemon.first("rejected")
    rig.stream.paused = True
    rig.valve.move(0.9)
    await daemon.first("alarm")
