from dataclasses import replace

from crafti.dsp.lines import fit_transient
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


def test_a_broader_shot_adds_no_ion_in_a_taller_lines_flank_but_one_that_stands_clear():
    _, samples = peptides(4, seed=1)
    follower = Follower()
    follower.look(samples, 1e6, mz_of)
    _, samples = peptides(4, seed=1, decay=17)
    lines = fit_transient(samples, 1e6)
    known, tallest = len(follower.catalogue.entries), max(lines, key=lambda line: line.snr)
    faint = replace(tallest, amplitude=tallest.amplitude / 6, snr=tallest.snr / 6)
    near, clear = tallest.frequency_hz + tallest.fwhm_hz, 40_000.0
    further = [replace(faint, frequency_hz=hz) for hz in (near, clear)]
    follower.look(samples, 1e6, mz_of, [*lines, *further])
    assert [round(it.probe_hz, -1) for it in follower.catalogue.entries[known:]] == [clear]
