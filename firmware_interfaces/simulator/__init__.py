"""A virtual instrument that speaks the real wire protocols.

Its physics is its own. Nothing here imports `crafti.dsp`, so that an error there cannot cancel.
"""

from .analyzers import Elit, Icr, Orbitrap
from .chamber import TORR, Chamber, ManualClock
from .detector import Detector
from .gauges import VirtualGauge, VirtualGp358, VirtualMks937b, VirtualTpg
from .instrument import (
    VirtualInstrument,
    unkind,
    virtual_elit,
    virtual_icr,
    virtual_mixture,
    virtual_orbitrap,
)
from .ions import VirtualIon, argon_ion, peptides, tetraalkylammonium, two_populations
from .packets import Imperfections
from .recordings import RecordedLine
from .scope import VirtualRigol
from .servers import PtyServer, SocketServer
from .stream import StreamServer
from .valves import VirtualDg645, VirtualVat590

__all__ = [
    "TORR",
    "Chamber",
    "Detector",
    "Elit",
    "Icr",
    "Imperfections",
    "ManualClock",
    "Orbitrap",
    "PtyServer",
    "RecordedLine",
    "SocketServer",
    "StreamServer",
    "VirtualDg645",
    "VirtualGauge",
    "VirtualGp358",
    "VirtualInstrument",
    "VirtualIon",
    "VirtualMks937b",
    "VirtualRigol",
    "VirtualTpg",
    "VirtualVat590",
    "argon_ion",
    "peptides",
    "tetraalkylammonium",
    "two_populations",
    "unkind",
    "virtual_elit",
    "virtual_icr",
    "virtual_mixture",
    "virtual_orbitrap",
]
