"""Every flag in plain words, for reports, the command line and the dashboard."""
# ruff: noqa: E501

from collections.abc import Iterable

# One flag a line: its name, a few words for a chip, and what it means with what to do about it.
_LINES = """
no_signal | No signal | No line stands above the noise where the ion is expected.
weak | Weak signal | The line is too weak for a decay rate. Average more shots or load more ions.
clipped | Signal clipped | The signal reached the converter's limits. Lower the gain.
not_decaying | Not decaying | The line does not decay in the record: it is pickup, or the record is short.
not_exponential | Not exponential | The decay is not one exponential. `crafti shape` says what it is.
drifting | Frequency drifts | The frequency moves during the record: from space charge, or a second ion within the line. Load fewer ions.
crowded | Crowded line | Another line lies close enough to affect this one. Isolate the ion.
misplaced | m/z is off | The line is over 0.3% in frequency from where this ion belongs, so it may be another ion. Check the formula or m/z, the charge and the mass calibration.
above_nyquist | Sampled too slowly | The ion's frequency is above half the sample rate. Sample faster.
short_record | Short record | The record ends before the decay does, which widens the Lorentzian.
harmonic | Harmonic | The line lies at a multiple of a stronger one's frequency, so it is probably no ion of its own.
sideband | Sideband | The line is one of a pair beside a stronger one, so it is probably no ion of its own.
search_cut_short | Search cut short | The search reached its limit, so lines are missing beside this one. Isolate fewer ions.
file_cut_short | File cut short | The file ends inside a segment, as when its writer crashed. Only its complete segments were read.
clock_offset | Clocks differ | The clock that dated the file is off, so its pressure is in doubt. Set the clocks alike, or give [digitizer] a clock_offset.
arrived_late | Arrived late | The file came long after its own time, and the pressure had changed since. Check the clock that dated it.
shots_missing | Shots missing | The journal had lost some of this run's records when it was worked out again, so the original may rest on more shots.
provisional | Provisional | A run behind this value has not ended, so the value may still change.
withdrawn | Withdrawn | The shot was taken back, as incomplete or wrongly dated, and counts in no result.
rate_rounded | Sample rate rounded | The file's times have too few digits to fix the sample rate well. Give the exact --rate.
time_unit_assumed | Time unit assumed | The file does not say the unit of its times. Check the frequency.
several_writes | Written in pieces | The file's pieces were joined, but they may be separate shots. Give --samples.
no_time | No time | The record has no time of its own, so no pressure could be paired with it.
no_pressure | No pressure | No trustworthy gauge reading covers the time of this transient.
pressure_changing | Pressure changing | The pressure changed too fast to be paired with this transient.
settling | Pressure settling | The pressure had not settled, so the shot was kept out of the fit.
excitation_changing | Excitation changing | An energy scan was waiting for its next excitation, so the shot was kept out of every fit.
before_change | From before a change | The shot was taken before the sample, the gas or the excitation changed, so it was kept out of every fit.
unjournaled | Not saved | The journal could not be written, so this result is not stored.
sweep_cut_short | Sweep cut short | The sweep reached its time limit before the wanted precision.
off | Gauge off | The gauge is switched off.
under_range | Under range | The pressure is below the gauge's range.
over_range | Over range | The pressure is above the gauge's range.
fault | Gauge fault | The gauge's controller reports a fault.
silent | Gauge silent | The gauge's controller does not answer. Check its cable and power.
implausible | Implausible | No ion or gauge could give this value. Check the units of the input, the excitation and the ion.
column_unused | Column not used | The table has a column that might change the result, and it was not used. Say what it is with --map.
single_pressure | Only one pressure | The intercept was not measured. Use three or more pressures.
assumed_intercept | Earlier intercept | The intercept comes from an earlier series or from the config.
zero_intercept | Intercept taken as 0 | No intercept is known, so all the decay was put down to collisions.
few_points | Few points | There are too few points to test the line's straightness. Measure more.
nonlinear | Not linear | The points bend away from a straight line. Look at the residuals.
negative_slope | Negative slope | The decay rate falls as the gas rises, so there is no cross section.
imprecise | Imprecise | The error is large. Take more shots, or span a wider range.
no_error_estimate | No error estimate | The data say nothing of their own errors. Add replicates.
error_doubtful | Error doubtful | Resampling gives a much larger error than the fit does.
outliers | Outliers | Over 2% of the shots lay far from the line and were left out. Check them.
shots_left_out | Shots left out | Over 2% of the shots gave no usable line, and the rest may be a biased choice. Look at them with `crafti fit`.
envelope_changes | Line shape changes | The shots do not share one line shape, so the value may be off by more than its error. Keep the number of ions steady, measure the series in one go, and look for two conformers with `crafti populations`.
overlapped | Overlapped | Another ion's lines lie among this one's, and were taken out by a model, so the value may be off by more than its error. Isolate the ion, or use a longer record and lower pressures.
assumes_exponentials | Assumes exponentials | Each shot was taken for one exponential. A real line that dephases or beats can put that off by 10% or more; transient files at several pressures need no such assumption.
with_neighbours | Fitted with its neighbours | The lines beside the ion's decay as it does, as its isotopes would, and were fitted with it.
changes_with_time | Early and late shots differ | The line's shape changed from the early shots to the late ones.
changes_with_signal | Strong and weak shots differ | The line's shape follows the number of ions.
changes_with_pressure | Shape follows the pressure | The gas does not take the signal away at one rate, as with two conformers.
no_speed | Speed unknown | The ion's speed is unknown. Give its excitation or its frequency.
orbit_outside_cell | Orbit outside the cell | The stated excitation would drive the ion into the wall.
mixed_speeds | Mixed speeds | With speed = "published", a burst and a radius differ by a factor of two. Give both ions the same kind of excitation.
no_calibration | Not calibrated | No LIPS calibration turns these readings into densities yet.
outside_calibration | Outside calibration | Some readings lie beyond the range that was calibrated.
calibration_drift | Calibration drifted | The calibrations before and after the series disagree.
calibration_doubtful | Calibration doubtful | The fit behind the calibration was itself flagged.
energy_outside_reference | Beyond the reference | The reference cross section was extrapolated in energy.
below_intercept | Below the intercept | The decay is slower than that without gas, so it gives no pressure.
energies_differ | Energies differ | The ions collide at different energies. `crafti plan` matches them.
standard_too_close | Standard too close | The lines overlap, or one ion's burst also excites the other.
standards_disagree | Standards disagree | The standards give values further apart than their errors allow.
outside_scale | Outside the scale | The value lies beyond the ions that set the drift-tube scale.
few_references | Few references | Two reference ions cannot show how well the scale holds.
other_basis | Scale does not apply | The scale was made from values measured in another way.
plateau_not_reached | No plateau | The data do not show a plateau, so the limit is not a measured one.
falls_with_energy | Falls with energy | The value falls with energy, as for ions that scatter but do not break.
poor_fit | Poor fit | The model does not follow the data within their noise. Look at the residuals.
intercept_unknown | Intercept unknown | Collisions were assumed to cause at least half of the decay.
fraction_uncertain | Shares uncertain | The data barely fix each population's share. Average more shots.
isotopes_overlap | Isotopes overlap | The isotopes' beats mimic a second rate, so the errors are too small. Lower the pressure or isolate one line.
no_cross_section | No cross section | Cross sections need a config with the ion, and its pressure.
wide_orbit | Wide orbit | The orbit passes 80% of the cell's radius, where ions are easily lost.
crosstalk | Bursts overlap | The other bursts can change this ion's speed by over 5%. Use longer ones.
short_burst | Short burst | The burst lasts under ten cycles. Lower the amplitude to lengthen it.
near_threshold | Near the threshold | Some ions need 40 to 50 eV before every collision removes them.
high_field | High field | The field heats the ions enough to move the cross section by 2%. Lower it.
negative_dead_time | Negative dead time | The line meets the axis below zero. Check the times' origin.
stray_point | Stray point | One point lies far off the line through the others, and is still in the fit. Check it.
cut_off | Peak cut off | The distribution runs past the end of the record, which biases its mean.
background_unknown | No baseline | No stretch is free of ions, so no background was subtracted.
unresolved | Conformers unresolved | The data do not call for this many conformers. Fit fewer.
coarse_bins | Coarse bins | Few bins lie on the peak, so the fit and its errors are fragile.
single_field | One field | The value rests on the dead time given, and has had no low-field check.
"""
FLAGS = {
    name: (chip, meaning)
    for name, chip, meaning in (line.split(" | ") for line in _LINES.strip().splitlines())
}
# Doubts about a file, which hold for whatever is worked out from it.
OF_FILES = frozenset({"file_cut_short", "rate_rounded", "several_writes", "time_unit_assumed"})


def label(flag: str) -> str:
    """A few words, such as "Only one pressure". A flag of a later version keeps its own."""
    return FLAGS[flag][0] if flag in FLAGS else flag.replace("_", " ").capitalize()


def explain(flag: str) -> str:
    """What the flag means, in a sentence or two."""
    return FLAGS[flag][1] if flag in FLAGS else f"{label(flag)}."


def explain_all(flags: Iterable[str]) -> list[str]:
    return [f"{flag}: {explain(flag)}" for flag in dict.fromkeys(flags)]
