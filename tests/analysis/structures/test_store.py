import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from crafti.analysis.structures import Candidate, PredictionOptions, PredictionStore
from crafti.dsp.structures import Model
from crafti.firmware_interfaces.structures import StructureOptions
from tests.support.structures import DATA

OPTIONS = PredictionOptions(Model("pa", "Ar", 300.0))


@pytest.fixture
def store(tmp_path):
    return PredictionStore(tmp_path / "kept")


@pytest.fixture
def candidate(tmp_path):
    return Candidate([shutil.copy(DATA / "NC2.xyz", tmp_path / "a.xyz")])


def no_work(*_):
    raise AssertionError("it was worked out again")


def test_a_prediction_is_kept_by_content_not_by_name(store, candidate):
    assert store.get(candidate, OPTIONS) is None
    made = store.predict(candidate, OPTIONS)
    assert store.predict(candidate, OPTIONS, progress=no_work) == made
    twin = Candidate([DATA / "NC2.xyz"])
    same = PredictionOptions(Model("pa", "argon", 300), precision=2e-4)
    assert store.get(twin, same) == replace(made, source=twin.source)
    shutil.copy(DATA / "NC1.xyz", candidate.files[0])
    assert store.get(candidate, OPTIONS) is None


@pytest.mark.parametrize(
    "change",
    [
        {"model": Model("pa", "Xe", 300.0)},
        {"model": Model("pa", "Ar", 300.0, atom_radii_a={"H": 1.2})},
        {"reading": StructureOptions(equal_weights=True)},
        {"precision": 1e-4},
        {"seed": 1},
    ],
)
def test_other_options_are_another_prediction(store, candidate, change):
    store.predict(candidate, OPTIONS)
    assert store.get(candidate, replace(OPTIONS, **change)) is None


def test_a_file_edited_during_the_work_leaves_nothing_behind(store, candidate):
    store.predict(
        candidate, OPTIONS, progress=lambda *_: shutil.copy(DATA / "NC1.xyz", candidate.files[0])
    )
    assert list(store.folder.iterdir()) == []


@pytest.mark.parametrize("damage", ["", "[]", '{"version": 1, "prediction": {"ccs_a2": 1}}'])
def test_a_damaged_entry_is_worked_out_again(store, candidate, damage, caplog):
    made = store.predict(candidate, OPTIONS)
    (entry,) = store.folder.iterdir()
    entry.write_text(damage)
    assert store.predict(candidate, OPTIONS) == made == store.get(candidate, OPTIONS)
    assert "cannot be read" in caplog.text


def test_version_1_still_opens():
    frozen = PredictionStore(Path(__file__).with_name("version-1"))
    kept = frozen.get(Candidate(smiles="CC[N+](CC)(CC)CC"), replace(OPTIONS, tries=4))
    assert (kept.formula, kept.ccs_a2) == ("C8H20N", pytest.approx(97, rel=0.025))
    assert sum(row["weight"] for row in kept.each) == pytest.approx(1)
