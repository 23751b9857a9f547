"""The flags of the column tests, in words."""

LIMITS = {
    "strain_limited": "the rig's strain limit (limits.strain_pct), which holds at the specimen's rim",
    "drive_limited": "the most that the coils may be given (limits.coil_vpp). Turn the amplifier up to go on",
    "sensor_limited": "the largest signal that the accelerometer passes (column.accelerometer_max_v)",
    "inertia_limited": "where the softened specimen would resonate. Use a lower frequency to go on",
}
FAULTS = {
    "no_coil_drive": "The drive monitor shows no signal. Check the amplifier and the monitor's cable.",
    "no_response": "The motion sensor shows no signal above its noise. Check its cable and its supply.",
    "no_resonance": "No resonance lies in the band. Check that the drive is free, or widen the band.",
    "clipped": "A signal clips on every range tried. Zero the sensor, and check its sensitivity.",
    "aliased": "The scope samples too slowly for this burst.",
    "record_too_short": "The scope's record holds too few cycles.",
    "strain_limit_passed": "The specimen went past the strain limit, and may be failing.",
    "wrong_sensitivity": "Torque and motion do not match the drive's inertia, so the strain is unknown. "
    "Check the [column] table's sensitivities, and any probe.",
}
FLAGS = FAULTS | {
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
    "drive_floor": "The generator's least output gave more than the strain asked for. Fit an attenuator.",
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
