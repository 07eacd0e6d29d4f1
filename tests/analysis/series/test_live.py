from dataclasses import replace

import pytest

from crafti.firmware_interfaces.simulator import Detector, argon_ion, virtual_icr
from tests.support.rig import Rig
from tests.support.series import LIPS


async def test_the_daemon_streams_the_lips_pressure_and_a_cross_section_by_it(tmp_path):
    instrument = virtual_icr(detector=Detector(5e6, 1 << 16, noise=10))
    instrument = replace(instrument, ions=[*instrument.ions, argon_ion()])
    with Rig(tmp_path, instrument, extra=LIPS) as rig:
        rig.gauge.error = 2.0
        rig.settle_at(2e-7)
        async with rig.daemon() as daemon:
            for torr in (2e-7, 5e-7, 8e-7):
                rig.settle_at(torr)
                pressures = await daemon.more("pressure", 12, lambda row: row["source"] == "Ar+")
            (ccs,) = await daemon.more("ccs", 1)
    assert pressures[-1]["pressure_pa"] == pytest.approx(rig.chamber.pressure_pa, rel=0.03)
    assert (ccs["ion"], ccs["density_source"]) == ("NC8+", "lips")
    assert ccs["ccs_a2"] == pytest.approx(235, rel=0.02)
