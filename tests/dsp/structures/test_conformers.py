from dataclasses import replace

import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.dsp.structures import Model, Structure, ensemble_cross_section
from tests.support.structures import ion, jumbled

KT = 1.380649e-23 * 298.15
# Two spheres at one place, and 3 Å apart.
SMALL, LARGE = np.pi * 2.7**2, 35.1137


def pair(gap, energy_j=None):
    return Structure(["C", "C"], [[0, 0, 0], [gap, 0, 0]], energy_j=energy_j)


@pytest.mark.parametrize(("kelvin", "share"), [(298.15, 1 / 5), (596.3, 1 / 3)])
def test_conformers_are_weighted_by_boltzmann(kelvin, share):
    conformers = [pair(3, -1e-15 + KT * np.log(4)), pair(0, -1e-15)]
    found = ensemble_cross_section(conformers, Model(temperature_k=kelvin))
    assert found.ccs_a2 == pytest.approx(SMALL + share * (LARGE - SMALL), rel=6e-4)
    spread = (LARGE - SMALL) * np.sqrt(share * (1 - share))
    assert found.spread_a2 == pytest.approx(spread, rel=3e-3)
    assert found.sd_a2 <= 2e-4 * found.ccs_a2


def test_a_conformer_found_twice_counts_once_but_a_frame_counts_each_time():
    glycine = replace(ion("glyH"), energy_j=0.0)
    swollen = replace(glycine, positions_a=1.1 * glycine.positions_a)
    again = replace(jumbled(glycine, 0), energy_j=KT / 1000)
    found = ensemble_cross_section([glycine, again, swollen], Model())
    assert [(member.index, member.weight) for member in found.members] == [(0, 0.5), (2, 0.5)]
    frames = ensemble_cross_section([pair(0), pair(0), pair(3)], Model())
    assert frames.ccs_a2 == pytest.approx((2 * SMALL + LARGE) / 3, rel=6e-4)


def test_numerical_noise_does_not_pass_for_spread():
    found = ensemble_cross_section([ion("NC2")] * 200, Model(), precision=0.01)
    assert found.spread_a2 < 0.6 * np.std([member.average.ccs_a2 for member in found.members])


def test_energies_for_only_some_are_refused():
    with pytest.raises(InputError, match="only some"):
        ensemble_cross_section([pair(0, 0.0), pair(3)], Model())
