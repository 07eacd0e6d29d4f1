"""A virtual instrument on loopback sockets, with a config and a daemon for it.

with Rig(tmp_path, valve="vat590") as rig:
    rig.settle_at(2e-7)                      # Torr
    async with rig.daemon() as daemon:       # in this process
        await daemon.first("ccs")
    with rig.process() as process:           # or `crafti run`, which a test can kill
        ...
"""

import json
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from crafti.config import load_config
from crafti.daemon.journal import JournalReader
from crafti.daemon.main import running
from crafti.firmware_interfaces.simulator import (
    TORR,
    Detector,
    Elit,
    Icr,
    SocketServer,
    StreamServer,
    VirtualGauge,
    VirtualGp358,
    virtual_elit,
)
from crafti.firmware_interfaces.simulator.nature import GASES
from crafti.firmware_interfaces.simulator.valves import VirtualDg645, VirtualVat590

from .commands import CRAFTI
from .servers import Process
from .waiting import eventually

_VALVES = {"vat590": VirtualVat590, "dg645": VirtualDg645}


def small_elit(**changes):
    """The ELIT at a tenth of its sample rate, so that a shot costs little."""
    return virtual_elit(**{"detector": Detector(1e6, 75_000, noise=100), **changes})


class Rig:
    """`extra` is TOML added to the config's end. `valve_keys` go into its [valve] table.

    `digitizer` is "stream" or "folder". Set `gauge=False` for an instrument without one.
    """

    names_ions = True

    def __init__(
        self,
        folder,
        instrument=None,
        *,
        name="rig",
        period_s=0.05,
        limit=None,
        digitizer="stream",
        gauge=True,
        valve=None,
        valve_keys="",
        mqtt_url=None,
        extra="",
    ):
        self.folder, self.name = Path(folder), name
        self.config_path = self.folder / "crafti.toml"
        self.data_dir, self.incoming = self.folder / "data", self.folder / "incoming"
        self.journal = JournalReader(self.data_dir)
        self.instrument = instrument or small_elit()
        self.chamber = self.instrument.chamber
        self.gauge = VirtualGauge(self.chamber)
        self.valve = _VALVES[valve](self.chamber) if valve in _VALVES else None
        self.gauge_server = SocketServer(VirtualGp358(self.gauge)) if gauge else None
        self.valve_server = self.valve and SocketServer(self.valve)
        self.stream = None
        if digitizer == "stream":
            self.stream = StreamServer(self.instrument, period_s, limit=limit)
        self._valve_kind, self._valve_keys = valve, valve_keys
        self._mqtt_url, self._extra = mqtt_url, extra

    def __enter__(self):
        self.incoming.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            for server in filter(None, (self.gauge_server, self.valve_server, self.stream)):
                stack.enter_context(server)
            self.config_path.write_text("\n".join(self._tables()), encoding="utf-8")
            self._servers = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._servers.close()

    @property
    def config(self):
        return load_config(self.config_path)

    def settle_at(self, pressure_torr):
        self.chamber.settle_at(pressure_torr * TORR)

    def records(self, kind, **where):
        """The journal's payloads of one kind."""
        return [record.fields for record in self.journal.records(kind, **where)]

    @asynccontextmanager
    async def daemon(self):
        """The daemon in this process, once it takes transients."""
        async with running(self.config, path=self.config_path) as daemon:
            watched = Watched(daemon)
            await daemon.pipeline.acquiring.wait()
            yield watched

    def process(self, env=None):
        """`crafti run`. As a context manager it starts at once and is killed at the end."""
        return _Run(self.folder, "daemon", [*CRAFTI, "run", self.config_path], env)

    def _tables(self):
        yield f'name = "{self.name}"\ndata_dir = "data"\nsimulated = true'
        experiment = experiment_toml(self.instrument)
        yield experiment if self.names_ions else experiment.partition("[[ion]]")[0]
        if self.stream:
            yield f'[digitizer]\nkind = "stream"\naddress = "{self.stream.address}"'
        else:
            rate = f'sample_rate = "{self.instrument.detector.sample_rate_hz} Hz"'
            yield f'[digitizer]\nkind = "folder"\npath = "incoming"\nsettle = "0.2 s"\n{rate}'
        if self.gauge_server:
            yield f'[[gauge]]\nname = "cell"\nkind = "gp358"\nport = "{self.gauge_server.url}"'
            yield 'unit = "Torr"\ninterval = "50 ms"'
        if self._valve_kind:
            port = f'port = "{self.valve_server.url}"' if self.valve else ""
            yield f'[valve]\nkind = "{self._valve_kind}"\nmax_pressure = "2e-6 Torr"\n{port}'
            yield self._valve_keys
        if self._mqtt_url:
            yield f'[mqtt]\nurl = "{self._mqtt_url}"'
        yield self._extra


class _Run(Process):
    def start(self):
        self._logged = self.log.stat().st_size if self.log.exists() else 0
        super().start()

    def ready(self):
        return b"publishes on" in self.log.read_bytes()[self._logged :]


class Watched:
    """A running daemon's parts, and all that it has recorded since it started."""

    def __init__(self, daemon):
        self.pipeline, self.safety, self.recorder = daemon.pipeline, daemon.safety, daemon.recorder
        self.stop, self.counts, self.live = daemon.stop, daemon.pipeline.counts, daemon.live
        self.broker_url = daemon.recorder.broker.url
        self._records = []
        daemon.recorder.on_record(lambda kind, _, fields: self._records.append((kind, fields)))

    def of(self, kind, condition=lambda fields: True):
        return [fields for own, fields in self._records if own == kind and condition(fields)]

    async def first(self, kind, condition=lambda fields: True):
        return (await eventually(lambda: self.of(kind, condition), f"a {kind} record"))[0]

    async def more(self, kind, count, condition=lambda fields: True):
        """Wait for the next `count` such records."""
        had = len(self.of(kind, condition))
        await eventually(lambda: len(self.of(kind, condition)) >= had + count, f"{kind} records")
        return self.of(kind, condition)[had : had + count]


def experiment_toml(instrument):
    """The [analyzer], [gas] and [[ion]] tables that describe a virtual instrument."""
    analyzer, chamber = instrument.analyzer, instrument.chamber
    lines = ["[analyzer]"]
    if isinstance(analyzer, Icr):
        lines += ['kind = "icr"', f'field = "{analyzer.field_t} T"']
        lines += [f'cell_diameter = "{analyzer.cell_diameter_m} m"']
        lines += [f"geometry_factor = {analyzer.geometry_factor}"]
    elif isinstance(analyzer, Elit):
        lines += ['kind = "elit"', f'path_length = "{analyzer.path_length_m} m"']
    else:
        lines += ['kind = "orbitrap"']
    species = next(name for name, gas in GASES.items() if gas is chamber.gas)
    lines += ["[gas]", f'species = "{species}"']
    lines += [f'temperature = "{chamber.temperature_k} K"']
    for ion in {ion.name: ion for ion in instrument.ions}.values():
        lines += ["[[ion]]", f"name = {json.dumps(ion.name)}", f"charge = {ion.charge}"]
        lines += [f'formula = "{ion.formula}"' if ion.formula else f"mz = {ion.mz}"]
        lines += [f"isolated = {json.dumps(ion.isolated)}"]
        lines += [f'frequency = "{instrument.truth(ion).motion.frequency_hz:.0f} Hz"']
        if isinstance(analyzer, Icr):
            burst = f'amplitude = "{ion.amplitude_v} V", duration = "{ion.duration_s} s"'
            radius = ion.radius_m and f'radius = "{ion.radius_m} m"'
            lines += [f"excitation = {{ {radius or burst} }}"]
    return "\n".join(lines)
