"""Grades, flags and picking methods in words."""

from benderlab.analysis import bender
from benderlab.daq.procedures.bender import analysis as stored_bender
from benderlab.daq.procedures.column.levels import FAULTS

GRADES = {
    "good": "No check raised a doubt, or a person has vouched for the result.",
    "doubtful": "There is a value, but a check raised a doubt. Look at the record before you use it.",
    "none": "The record supports no value, so none is given.",
}

METHODS = {
    "combined": "One answer from all the records, by a fitted wave model and a neural network together.",
    "first_deflection": "Point A: where the trace first leaves its baseline.",
    "first_bump": "Point B: the extreme of the near-field bump.",
    "zero_after_bump": "Point C: the zero crossing after that bump.",
    "first_peak": "Point D: the first major peak, which comes after the arrival.",
    "start_to_start": "From the start of the drive to the foot of the first major lobe.",
    "peak_to_peak": "From the drive's first peak to the first major peak received.",
    "cross_correlation": "The lag at which the received trace is most like the drive.",
    "cross_spectrum": "The group delay, from the phase of the cross-spectrum.",
    "aic": "Where the trace's variance changes most, by Akaike's criterion.",
    "override": "A person's reading.",
}

_COLUMN_FLAGS = {
    "amplifier_mismatch": "The amplifier's gain is not what the rig file declares.",
    "sensitivity_mismatch": "Torque and motion hardly match the drive's inertia: check the sensitivities.",
    "differs_from_resonant": "Gmax is over 15 % from the resonant test's: check the sensitivities.",
    "torque_unchecked": "No calibration or resonant test has checked the torque constant, which scales G.",
    "phase_mismatch": "The motion leads the drive, so the filter is not as the rig file describes it.",
    "unsettled": "The vibration had not settled by the end of the burst.",
    "off_resonance": "The last burst lay well off the resonance.",
    "noisy": "The motion signal is close to its noise.",
    "mains_hum": "The resonance lies on a mains line, whose hum disturbs the half-power width.",
    "damping_disagrees": "The free decay and the steady state give different damping.",
    "no_damping": "No damping is left once the drive's own is taken off.",
    "drive_damping_unknown": "The drive's own damping was never measured, so it is counted as the soil's.",
    "no_half_power": "The half-power points were not found, so they give no damping.",
    "skewed_peak": "The resonance peak leans, as it does when soil softens: its width gives no damping.",
    "short_decay": "The free decay is too short to fit.",
    "cyclic_degradation": "The modulus fell by more than 3 % over the cycles.",
    "target_missed": "The strain reached, which is the one reported, is far from the one asked for.",
    "no_small_strain": "No level lies at a small enough strain to give Gmax.",
    "repeat": "The smallest strain, measured again at the end to show any damage.",
    "damaged": "The test left the small-strain modulus more than 3 % lower.",
    "provisional_strain": "The strain is provisional until the test ends and its model is fitted.",
    "strain_limited": "The test ended at the rig's strain limit.",
    "drive_limited": "The test ended at the most that the coils may be given.",
    "sensor_limited": "The test ended at the largest signal that the accelerometer passes.",
    "inertia_limited": "The test ended where the softened specimen would resonate.",
    "imported": "Read from a table, not measured by a rig of this database.",
    "coarse_sweep": "The sweep has too few points near its peak.",
}

_CORRECTED = {"corrected": "A value of the specimen was corrected afterwards. The earlier result is kept."}

_RIG_FLAGS = {
    "pressure_moved": "The cell pressure moved in mid-test, or could not be read: the stress may be false.",
}

FLAGS = FAULTS | _COLUMN_FLAGS | _RIG_FLAGS | bender.FLAGS | stored_bender.FLAGS | _CORRECTED
COLUMN_FLAGS = FLAGS | FAULTS
"""A name that both kinds of test use, such as `no_drive`, has its column meaning here."""
