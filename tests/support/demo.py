"""`crafti demo` as a user starts it, and what its FT-ICR must give."""

import math

from .commands import CRAFTI
from .servers import Process
from .waiting import free_port

# Centre-of-mass energies in eV after 20 V for 450 us, from v = 0.897 q Vpp T / (2 m d).
_ENERGY_EV = {("NC8+", "Ar"): 36.9, ("NC8+", "N2"): 26.5, ("NC4+", "Ar"): 127.5}


class Demo(Process):
    def __init__(self, folder, *arguments):
        port = free_port()
        self.url, self.config = f"http://127.0.0.1:{port}/", folder / "demo" / "demo.toml"
        options = ["--no-browser", "--port", port, "--data-dir", self.config.parent]
        super().__init__(folder, "demo", [*CRAFTI, "demo", *arguments, *options])

    def ready(self):
        return "The demo is at" in self.output()


def true_a2(limit_a2, ion, gas, volts=20):
    energy_ev = _ENERGY_EV[ion, gas] * (volts / 20) ** 2
    return limit_a2 * (1 - 0.35 * math.exp(-energy_ev / 12))
