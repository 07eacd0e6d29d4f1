"""drift, atd, energy, plan, regime, shape and populations, through their options and files."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from crafti.dsp import InputError
from crafti.firmware_interfaces.files import save_transient
from crafti.firmware_interfaces.simulator import TORR
from tests.support import drift_tube as tube
from tests.support import energies
from tests.support.commands import crafti
from tests.support.decays import Trap
from tests.support.needs import shared_data

MOQTOF = "--length 5.1cm --temperature 301.8K --mz 530.79 --charge 2 --gas He"
GUIDE = list(zip(tube.PRESSURES_TORR, tube.VOLTAGES_V, strict=True))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ions.toml").write_text(energies.CONFIG)
    (tmp_path / "one.toml").write_text(energies.CONFIG.rpartition("[[ion]]")[0])
    return tmp_path


def run(command, *paths):
    words = [*shlex.split(command), *map(str, paths)]
    done = CliRunner().invoke(build_app(), words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def rows(command, *paths):
    return [json.loads(line) for line in run(f"{command} --json", *paths).stdout.splitlines()]


def write(name, header, lines):
    with Path(name).open("w") as file:
        file.writelines(",".join(map(str, line)) + "\n" for line in [[header], *lines])


def write_guide_table():
    lines = [(*point, time) for point, time in zip(GUIDE, tube.ARRIVALS_US, strict=True)]
    write("bk.csv", "pressure_torr,voltage_v,arrival_time_us", lines)


def test_drift_gives_the_guides_bradykinin(folder):
    write_guide_table()
    (row,) = rows(f"drift bk.csv {MOQTOF} --report bk.html --csv out.csv --length-sd 1%")
    found = (row["k0_cm2_per_v_s"], row["ccs_a2"], row["dead_time_us"], row["slope_us_v_per_torr"])
    assert found == pytest.approx((4.691, 227.4, 680.9, 6603.3), rel=0.001)
    assert row["systematic_length_a2"] == pytest.approx(0.02 * 227.4, rel=0.001)
    # Student's t for 4 degrees of freedom.
    assert row["ccs_high_a2"] - row["ccs_a2"] == pytest.approx(2.776 * row["ccs_sd_a2"], rel=1e-3)
    assert "227.5 ± 2.0 Å²" in (folder / "bk.html").read_text(encoding="utf-8")
    assert "k0_cm2_per_v_s" in (folder / "out.csv").read_text()


def test_bad_input_is_one_line_and_exit_2():
    write("bk.csv", "pressure_torr,voltage_v,arrival_time_us", [(3, 20, 1600), (3, 0, 1200)])
    done = crafti("drift", "bk.csv", *MOQTOF.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("crafti: bk.csv: line 3: voltage_v must be above zero")


def test_drift_folds_raw_scans_and_subtracts_their_background():
    random = np.random.default_rng(1)
    for torr, volts in GUIDE:
        drift_s = tube.drift_time_s(4.691, torr, volts)
        repeats = [tube.arrival_times(random, 2000, drift_s, volts, gate_s=7e-5) for _ in range(10)]
        scans = np.concatenate([tube.histogram(random, t, 70e-6, 200, 20)[1] for t in repeats])
        write(f"{volts}.txt", "scan,intensity", enumerate(scans[:-30], 1))
    write("runs.csv", "pressure_torr,voltage_v,file", [(p, v, f"{v}.txt") for p, v in GUIDE])
    (row,) = rows(f"drift runs.csv {MOQTOF} --pusher-period 70us --fold 200 --report r.html")
    assert (row["k0_cm2_per_v_s"], row["dead_time_us"]) == pytest.approx((4.691, 680), rel=0.003)
    with pytest.raises(InputError, match=r"runs\.csv: line 2: 50\.1\.txt.*--pusher-period"):
        run(f"drift runs.csv {MOQTOF}")


def test_drift_and_atd_give_each_conformer_its_mobility():
    random = np.random.default_rng(1)
    for torr, volts in GUIDE[::2]:
        times = [
            tube.arrival_times(
                random, count, tube.drift_time_s(k0, torr, volts), volts, gate_s=3e-5
            )
            for count, k0 in ((30_000, 4.691), (10_000, 4.1))
        ]
        time_s, counts = tube.histogram(random, np.concatenate(times))
        write(f"{volts}.csv", "Time (ms),Counts", zip(time_s * 1e3, counts, strict=True))
    write("runs.csv", "pressure_torr,voltage_v,file", [(p, v, f"{v}.csv") for p, v in GUIDE[::2]])
    fit = f"{MOQTOF} --conformers 2 --source square --report r.html"
    at_25_v = "atd 25.0.csv --voltage 25V --pressure 3.015Torr --dead-time 680us"
    for found in (rows(f"drift runs.csv {fit}"), rows(f"{at_25_v} {fit}")):
        assert [row["k0_cm2_per_v_s"] for row in found] == pytest.approx([4.691, 4.1], rel=0.004)
        assert found[0]["fraction"] == pytest.approx(0.75, abs=0.01)
    assert found[0]["flags"] == ["single_field"]


def test_atd_gives_the_centroids_of_a_real_tune_mix():
    path = shared_data("drift", "tunemix_atd.csv")
    found, centroids = rows("atd", path), [15322, 20705, 27800, 33516, 38913, 43798]
    assert [row["mean_arrival_time_us"] for row in found] == pytest.approx(centroids, abs=0.6)
    assert [row["arrival_time_us"] for row in found] == pytest.approx(centroids, abs=5)
    time_ms, *columns = np.loadtxt(path, delimiter=",", skiprows=1).T
    fine_ms = np.arange(0, 50, 0.001)
    for row, counts in zip(found, columns, strict=True):
        fwhm_us = np.count_nonzero(np.interp(fine_ms, time_ms, counts) > counts.max() / 2)
        own = pytest.approx(row["arrival_time_us"] / fwhm_us, rel=0.06)
        assert row["resolving_power"] == own or "poor_fit" in row["flags"]
    assert [] in [row["flags"] for row in found]
    with pytest.raises(InputError, match="crafti atd"):
        run(f"drift {MOQTOF}", path)


def test_energy_fits_records_that_carry_their_own_excitation(folder):
    listed = []
    for number, (transient, _, pressure_pa) in enumerate(energies.shots(seed=2, replicates=1)):
        save_transient(folder / f"{number}.transient", transient)
        listed.append((f"{number}.transient", pressure_pa))
    write("series.csv", "file,pressure_pa", listed)
    found = rows("energy series.csv --config ions.toml --report r.html")
    nc8 = next(row for row in found if row["ion"] == "NC8+")
    ratio = next(row for row in found if "ratio" in row)
    assert nc8["ccs_a2"] == pytest.approx(235, abs=3 * nc8["ccs_sd_a2"])
    assert ratio["ratio"] == pytest.approx(155 / 235, abs=3 * ratio["ratio_sd"])
    assert (nc8["points"], nc8["gas"], ratio["reference"]) == (8, "Ar", "NC8+")
    assert nc8["systematic_density_a2"] == pytest.approx(0.15 * nc8["ccs_a2"])

    run("ccs series.csv --config ions.toml --csv values.csv")
    again = rows("energy values.csv")[0]
    keys = ("ion", "ccs_a2", "ccs_sd_a2", "ccs_systematic_a2", "convention")
    assert [again[key] for key in keys] == pytest.approx([nc8[key] for key in keys])


def test_energy_leaves_out_low_points_and_says_when_there_is_no_plateau():
    curve = [(e, 300 if e == 2 else energies.nc8_a2(e)) for e in (2, 5, 10, 20, 40, 60, 80)]
    write("e.csv", "Energy (eV),CCS (A2)", curve)
    assert rows("energy e.csv --min-energy 5eV")[0]["ccs_a2"] == pytest.approx(235, abs=0.2)
    write("e.csv", "energy_ev,ratio,ratio_sd", [(e, 1 + e / 100, 0.01) for e in (5, 10, 20, 30)])
    assert "no plateau up to 30 eV" in run("energy e.csv").stdout


def test_plan_writes_the_waveform_that_it_prints():
    heavy, light = rows(
        "plan ions.toml --energy 30eV --waveform w.csv --rate 20MHz --report r.html"
    )
    assert (heavy["ion"], heavy["energy_ev"]) == ("NC8+", pytest.approx(30))
    assert heavy["amplitude_v"] == pytest.approx(20 * (30 / 36.91) ** 0.5, rel=1e-3)
    time_s, volts = np.loadtxt("w.csv", delimiter=",", skiprows=1).T
    assert time_s[-1] * 1e6 == pytest.approx(450 + light["duration_us"], abs=0.05)
    assert np.ptp(volts) == pytest.approx(heavy["amplitude_v"], rel=1e-3)
    summed = rows("plan ions.toml --equal speed --mode summed --waveform w.npy")
    assert [row["speed_m_s"] for row in summed] == pytest.approx([13913] * 2, abs=1)
    assert len(np.load("w.npy")) == 450 * 40 + 1


def test_a_refused_plan_writes_no_waveform(folder):
    with pytest.raises(InputError, match="would leave the cell"):
        run("plan ions.toml --energy 200eV --waveform w.csv")
    assert not (folder / "w.csv").exists()


def test_regime_gives_guos_figure_1():
    ion = "--mz 74.1 --ccs 107.4A2 --field 7T --gas N2 --pressure 2e-10Torr --temperature 300K"
    cell = "--cell-diameter 94mm --trap-voltage 2V --octopole -0.2"
    (row,) = rows(f"regime {ion} --radius 20mm {cell} --report r.html")
    rates = [row[f"{model}_per_s"] for model in ("langevin", "hard_sphere", "energetic")]
    assert (row["regime"], rates) == (
        "energetic",
        pytest.approx([0.00121, 0.346, 1.260], rel=0.004),
    )
    # V 1.5 A4 r² / (2π B r0⁴), to first order.
    assert row["frequency_shift_hz"] == pytest.approx(
        2 * 0.3 * 0.02**2 / (14 * np.pi * 0.047**4), 1e-3
    )
    assert rows(f"regime {ion} --radius 0.5mm")[0]["regime"] == "hard_sphere"


def save_shots(name, trap, count):
    np.save(name, [trap.instrument.shot().samples for _ in range(count)])


def test_shape_tells_the_three_models_apart():
    at = {"energetic": "4e-7Torr", "hard_sphere": "5e-6Torr", "langevin": "3e-4Torr"}
    verdicts = []
    for model, pressure in at.items():
        save_shots("shots.npy", Trap(snr=300, model=model), 4)
        command = (
            f"shape shots.npy --rate 1e6 --config one.toml --pressure {pressure} --report r.html"
        )
        verdicts += [row["single_collision"] for row in rows(command)]
    assert verdicts == ["holds", "fails", "doubtful"]


def test_shape_sees_the_drift_of_a_real_line():
    (row,) = rows("shape --near 219211", shared_data("bruker", "histonepeptide_ms2_000002.d"))
    assert row["shift_hz"] / row["span_s"] == pytest.approx(-2.5, rel=0.15)
    assert (row["single_collision"], row["frequency_steady"]) == ("doubtful", False)


def test_populations_gives_both_cross_sections_from_a_series(folder):
    trap, listed = Trap(snr=1000, split=0.25), []
    for torr, count in ((2e-7, 4), (4e-7, 16), (7e-7, 4)):
        trap.instrument.chamber.settle_at(torr * TORR)
        save_shots(f"{torr}.npy", trap, count)
        listed.append((f"{torr}.npy", torr))
    write("series.csv", "file,pressure_torr", listed)
    found = rows("populations --series series.csv --config one.toml --rate 1e6 --report r.html")
    row = found[1]
    assert (len(found), row["shots"], row["verdict"]) == (3, 16, "two_populations")
    assert row["slow_ccs_a2"] == pytest.approx(176.25, abs=3 * row["slow_ccs_sd_a2"])
    assert row["fast_ccs_a2"] == pytest.approx(293.75, abs=3 * row["fast_ccs_sd_a2"])
    assert "Error budget of the fast population" in (folder / "r.html").read_text(encoding="utf-8")
    (bare,) = rows("populations 4e-07.npy --rate 1e6")
    assert (bare["slow_ccs_a2"], bare["flags"]) == (None, ["intercept_unknown", "no_cross_section"])


def test_weak_shots_in_separate_files_are_averaged_and_said_to_be_too_weak(folder):
    trap = Trap(snr=14)
    (folder / "shots").mkdir()
    for number in range(24):
        save_shots(f"shots/{number}.npy", trap, 1)
    (row,) = rows("populations shots --rate 1e6 --near 154.7kHz")
    assert (row["verdict"], row["shots"]) == ("too_weak", 24)
    assert "too weak" in row["message"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"drift bk.csv {MOQTOF} --conformers 2", "need the distributions"),
        (f"drift bk.csv {MOQTOF} --csv bk.csv", "overwrite an input"),
        (f"drift bk.csv {MOQTOF} --length 5.1", "--length: '5.1' is not a quantity"),
        (f"drift bk.csv {MOQTOF} --temperature -3K", "must be positive"),
        (f"drift bk.csv {MOQTOF} --charge 0", "charge other than 0"),
        ("atd bk.csv --source square", "needs --voltage and --temperature"),
        ("atd bk.csv --mz 500", "a cross section needs"),
        ("energy bk.csv", "no column energy_ev"),
        ("plan ions.toml --energy 30eV --speed 9km/s", "not both"),
        ("plan ions.toml --ion NC9+", "no .*ion.* named"),
        ("plan ions.toml --waveform w.wav", r"\.npy"),
        ("shape noise.npy --rate 1e6", "no line stands out"),
        ("populations noise.npy --rate 1e6 --config one.toml", "no_signal"),
        ("populations noise.npy --pressure 1e-7Torr", "give --config"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cure(command, message):
    write_guide_table()
    np.save("noise.npy", np.random.default_rng(0).normal(0, 100, 1 << 14))
    with pytest.raises(InputError, match=message):
        run(command)
