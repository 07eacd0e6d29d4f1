"""A virtual gauge and valve on loopback sockets, with a config that names them."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from crafti.daemon.config import load_config
from crafti.firmware_interfaces.simulator import (
    Chamber,
    SocketServer,
    VirtualGauge,
    VirtualGp358,
)
from crafti.firmware_interfaces.simulator.valves import VirtualDg645, VirtualVat590

CONFIG = """\
name = "{name}"
data_dir = "data"

[analyzer]
kind = "elit"
path_length = "123.68 mm"

[gas]
species = "N2"
temperature = "295 K"

[[ion]]
name = "NC8+"
formula = "C32H68N"
frequency = "185.2 kHz"

[digitizer]
{digitizer}

[[gauge]]
name = "cell"
kind = "gp358"
port = "{gauge}"
unit = "Torr"

[valve]
kind = "{kind}"
port = "{valve}"
max_pressure = "2e-6 Torr"

[mqtt]
url = "{broker}"
"""


@dataclass
class ValveRig:
    path: Path
    chamber: Chamber
    gauge: VirtualGauge
    valve: VirtualVat590 | VirtualDg645
    gauge_cable: SocketServer
    valve_cable: SocketServer

    @property
    def config(self):
        return load_config(self.path)

    @property
    def orders_to_close(self):
        return list(self.valve_cable.requests).count(b"C:\r\n")


@contextmanager
def valve_rig(folder, broker_url, kind="vat590", *, cable=SocketServer, stream=None, chamber=None):
    """The instrument is named after the folder, so that tests can share a broker."""
    chamber = chamber or Chamber(time_constant_s=0.1)
    gauge = VirtualGauge(chamber)
    valve = {"vat590": VirtualVat590, "dg645": VirtualDg645}[kind](chamber)
    (folder / "incoming").mkdir(exist_ok=True)
    source = f'"stream"\naddress = "{stream}"' if stream else '"folder"\npath = "incoming"'
    with ExitStack() as stack:
        cables = [stack.enter_context(cable(device)) for device in (VirtualGp358(gauge), valve)]
        path = folder / "crafti.toml"
        path.write_text(
            CONFIG.format(
                name=folder.name,
                digitizer=f"kind = {source}",
                gauge=cables[0].url,
                kind=kind,
                valve=cables[1].url,
                broker=broker_url,
            )
        )
        yield ValveRig(path, chamber, gauge, valve, *cables)
