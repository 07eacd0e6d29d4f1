from dataclasses import replace

from crafti.dsp.lines.mixtures.following import Follower
from tests.support.mixtures import mz_of, peptides


def test_two_entries_that_have_grown_into_one_ion_become_one():
    ions, samples = peptides(4, seed=1)
    follower = Follower()
    follower.look(samples, 1e6, mz_of)
    catalogue = follower.catalogue
    own = next(entry for entry in catalogue.entries if entry.charge == 3)
    # Its probe is on no line that a shot shows, so no sighting would ever vote on it.
    twin = replace(own, number=len(catalogue.entries) + 1, votes=own.votes.copy())
    twin.probe_hz = min(own.lines_hz) - 200
    catalogue.restore([*catalogue.entries, twin])
    follower.look(samples, 1e6, mz_of)
    charges = sorted(entry.charge for entry in catalogue.followed if entry.is_ion and entry.charge)
    assert (charges, own.is_ion) == ([ion.charge for ion in ions], True)
