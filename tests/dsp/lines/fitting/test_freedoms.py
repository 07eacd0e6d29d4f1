import numpy as np
import pytest

from tests.support.decays import ClusterTrap


@pytest.mark.parametrize("torr", [4.2e-8, 3e-7])
def test_a_finished_fit_has_nothing_left_along_its_freedoms(torr):
    band = ClusterTrap(torr).line().band
    rows = band.freedoms()
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    assert len(rows) >= 4
    assert np.abs((rows.conj() @ (band.samples - band.model)).real).max() < 0.3 * band.noise
    # The amplitudes are among them, so together they can make the model itself.
    basis, model = rows.view(float).T, band.model.view(float)
    rebuilt = basis @ np.linalg.lstsq(basis, model)[0]
    assert rebuilt == pytest.approx(model, abs=1e-6 * np.abs(model).max())
