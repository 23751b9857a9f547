import numpy as np
import pytest
from scipy.optimize import brentq, curve_fit
from scipy.signal import find_peaks

from benderlab.simulators import DRIVE, SimulatedRig, Specimen
from benderlab.simulators.column import EDGE_STRAINS, Column, backbone
from benderlab.simulators.soil import Soil
from benderlab.simulators.torsion import slow_twist
from benderlab.simulators.vibration import Push, vibrate
from benderlab.simulators.waves import Wave
from tests.simulators.wire import QUIET, lab

SPECIMEN = Specimen(**QUIET, damping=0.01, reference_strain=5e-4, curvature=1.0, stiffness_scatter=1.0)
COLUMN = Column.of(Soil.of(SPECIMEN, 100e3))
VOLTS_PER_RAD_S2 = DRIVE.accelerometer_radius_m * DRIVE.accelerometer_v_per_m_s2


def push(frequency_hz, torque, cycles):
    return Push(Wave("SIN", frequency_hz, 1.0, cycles=cycles), 0.0, cycles / frequency_hz, torque)


def hyperbolic_secant(x):
    """Torque over twist of a hyperbolic rod, in closed form (Lee & Bae, 2011, equation 7)."""
    return 4 / x**4 * (x**3 / 3 - x**2 / 2 + x - np.log1p(x))


def test_stress_integration_matches_the_closed_form():
    chosen = EDGE_STRAINS > 0.01
    assert backbone(1.0).secant[chosen] == pytest.approx(hyperbolic_secant(EDGE_STRAINS[chosen]), rel=1e-5)


@pytest.mark.parametrize("inertia_ratio", [0.01, 0.2, 1.0, 5.0])
def test_twist_lags_by_a_quarter_cycle_where_beta_tan_beta_says(inertia_ratio):
    column = Column(1500.0, inertia_ratio * 3e-3, 3e-3, damping=0.002)
    beta = brentq(lambda b: b * np.tan(b) - inertia_ratio, 0, 1.57)
    expected_hz = beta * np.sqrt(1500 / column.inertia_kg_m2) / (2 * np.pi)

    def in_phase_twist(frequency_hz):
        t = (3000 + np.arange(16) / 16) / frequency_hz
        twist = vibrate(column, (push(frequency_hz, 1e-4, 3002),)).motion(t)
        return np.mean(twist * np.sin(2 * np.pi * frequency_hz * t))

    assert brentq(in_phase_twist, 0.9 * expected_hz, 1.1 * expected_hz) == pytest.approx(
        expected_hz, rel=2e-5
    )


def step_through(frequency_hz, torque, cycles, steps=150):
    """The same column another way: elastic-plastic springs in parallel (Iwan), stepped in time."""
    knees = np.geomspace(0.003, 60, 60)
    slopes = np.diff(np.append(0, knees * hyperbolic_secant(knees))) / np.diff(np.append(0, knees))
    springs = COLUMN.stiffness_n_m * -np.diff(np.append(slopes, 0))
    limits, stretch = knees * COLUMN.reference_twist, np.zeros(len(knees))
    # A rod's own inertia counts for 1/3 + beta^2/45 + ..., from the series of beta cot beta.
    beta_squared = COLUMN.inertia_kg_m2 / DRIVE.inertia_kg_m2
    inertia = DRIVE.inertia_kg_m2 + COLUMN.inertia_kg_m2 * (1 / 3 + beta_squared / 45)
    dt = 1 / (frequency_hz * steps)
    twist, rate, history = 0.0, 0.0, []
    half_period_s, reversed_at = 0.5 / frequency_hz, 0
    for step in range((cycles + 6) * steps):
        history.append(twist)
        applied = torque * np.sin(2 * np.pi * step / steps) * (step < cycles * steps)
        # Small-strain damping is a fixed ratio, so its dashpot follows the frequency, which rises in a decay.
        dashpot = DRIVE.damping_n_m_s + 2 * COLUMN.damping * inertia * np.pi / half_period_s
        before, rate = rate, rate + dt * (applied - springs @ stretch - dashpot * rate) / inertia
        if before * rate < 0:
            half_period_s = (step - reversed_at) * dt if step > cycles * steps else half_period_s
            reversed_at = step
        twist += dt * rate
        stretch = np.clip(stretch + dt * rate, -limits, limits)
    return np.arange(len(history)) * dt, np.array(history)


@pytest.mark.parametrize(("ratio", "torque"), [(0.98, 0.01), (0.88, 0.1), (0.7, 0.55), (0.9, 0.55)])
def test_nonlinear_vibration_agrees_with_time_stepping(ratio, torque):
    frequency_hz = ratio * COLUMN.natural_hz
    t, expected = step_through(frequency_hz, torque, cycles=40)
    twist = vibrate(COLUMN, (push(frequency_hz, torque, 40),)).motion(t)

    def cycle(series, number):
        span = slice(150 * number, 150 * (number + 1))
        return 2 * np.mean(series[span] * np.exp(-2j * np.pi * frequency_hz * t[span]))

    assert cycle(twist, 39) == pytest.approx(cycle(expected, 39), rel=0.02)
    assert abs(cycle(twist, 3)) == pytest.approx(abs(cycle(expected, 3)), rel=0.05)
    for number in (40, 41, 42):
        assert abs(cycle(twist, number)) == pytest.approx(abs(cycle(expected, number)), rel=0.05)
    decay, expected_decay = (abs(cycle(series, 43) / cycle(series, 41)) for series in (twist, expected))
    assert decay == pytest.approx(expected_decay, rel=0.05)


def test_the_first_swings_of_a_decay_from_a_tenth_of_a_percent():
    """Crest to trough, since the stepped soil keeps a set, and its frequency soon leaves the drive's."""
    frequency_hz = 0.55 * COLUMN.natural_hz
    t, expected = step_through(frequency_hz, 1.2, cycles=40)
    twist = vibrate(COLUMN, (push(frequency_hz, 1.2, 40),)).motion(t)

    def swings(series):
        turns = np.sort(np.concatenate([find_peaks(side * series, distance=60)[0] for side in (1, -1)]))
        return np.abs(np.diff(series[turns[turns > 150 * 40 + 10]]))[:8]

    assert expected[150 * 39 :].max() * COLUMN.strain_per_twist == pytest.approx(1e-3, rel=0.1)
    assert swings(twist) == pytest.approx(swings(expected), rel=0.06)


def test_the_peak_leans_towards_low_frequency_at_large_strain():
    frequencies = COLUMN.natural_hz * np.linspace(0.7, 1.1, 81)
    last_cycle = np.linspace(199, 200, 50, endpoint=False)
    steady = np.array(
        [vibrate(COLUMN, (push(f, 0.05, 200),)).motion(last_cycle / f).std() for f in frequencies]
    )
    inside = frequencies[steady > steady.max() / np.sqrt(2)]
    peak = frequencies[steady.argmax()]
    assert peak < 0.95 * COLUMN.natural_hz
    assert inside[-1] - peak > 1.5 * (peak - inside[0])


@pytest.mark.parametrize("edge", [0.02, 0.3, 3.0])
def test_slow_loops_have_the_secant_stiffness_and_masings_area(edge):
    amplitude = edge * COLUMN.reference_twist
    top = COLUMN.stiffness_n_m * amplitude * hyperbolic_secant(edge)
    t = 20 + np.linspace(0, 10, 4001)
    twist, torque = slow_twist(COLUMN, push(0.1, top, 5), t), top * np.sin(0.2 * np.pi * t)
    x = np.linspace(0.005, edge, 2000)
    stored = np.trapezoid(x * hyperbolic_secant(x), x) + 0.005**2 / 2
    masing = 2 / np.pi * (2 * stored / (edge**2 * hyperbolic_secant(edge)) - 1)
    assert np.ptp(twist) / 2 == pytest.approx(amplitude, rel=1e-3)
    assert np.trapezoid(torque, twist) / (2 * np.pi * top * amplitude) == pytest.approx(
        masing + 0.01, rel=0.02
    )


def test_the_truth_at_the_reference_strain_is_the_hyperbolas():
    rig = SimulatedRig(SPECIMEN)
    masing = 8 / np.pi * (1 - np.log(2)) - 2 / np.pi
    assert rig.true_soil_at(5e-4) == pytest.approx((rig.true_column_vs_m_s / np.sqrt(2), 0.01 + masing))
    assert rig.true_soil_at(0) == pytest.approx((rig.true_column_vs_m_s, rig.true_damping))


def free_decay(bench, frequency_hz, volts_per_division):
    bench.prepare(frequency_hz, 0.02, cycles=3, division_s=0.025, position_s=0.125)
    bench.scope.do("TRIG:MAIN:EDGE:SLOPE FALL")
    bench.show(4, volts_per_division)
    bench.acquire()

    def ringing(t, a, b, frequency, rate):
        return np.exp(-rate * t) * (
            a * np.cos(2 * np.pi * frequency * t) + b * np.sin(2 * np.pi * frequency * t)
        )

    (_, _, frequency, rate), _ = curve_fit(ringing, *bench.trace(4), p0=(0.01, 0.01, frequency_hz, 5))
    return frequency, rate


def test_free_decay_shows_the_soils_damping_and_the_drives():
    with lab(SPECIMEN) as bench:
        frequency, rate = free_decay(bench, COLUMN.natural_hz, 0.005)
        assert frequency == pytest.approx(bench.rig.true_resonance_hz, rel=2e-3)
    drive = DRIVE.damping_n_m_s / (2 * (DRIVE.inertia_kg_m2 + COLUMN.inertia_kg_m2 / 3))
    assert (rate - drive) / (2 * np.pi * frequency) == pytest.approx(0.01, rel=0.05)


def test_the_bar_gives_the_drives_inertia():
    with lab(SPECIMEN) as bench:
        bench.rig.mount_bar()
        bare, _ = free_decay(bench, 88, 0.005)
        bench.rig.mount_bar(2e-3)
        loaded, _ = free_decay(bench, 68, 0.005)
    assert 2e-3 * loaded**2 / (bare**2 - loaded**2) == pytest.approx(DRIVE.inertia_kg_m2, rel=1e-3)


def test_the_sensors_have_their_published_sensitivities():
    with lab(SPECIMEN) as bench:
        bench.prepare(1, 0.2, cycles=3, division_s=0.25)
        bench.show(3, 0.1)
        bench.show(4, 0.02)
        bench.acquire()
        monitor, displacement = (np.sqrt(2) * bench.trace(channel)[1][250:2250].std() for channel in (3, 4))
        assert monitor == pytest.approx(0.1 * DRIVE.torsional_gain, rel=0.01)
        twist = displacement / DRIVE.displacement_v_per_m / DRIVE.displacement_radius_m
        assert twist == pytest.approx(
            monitor * DRIVE.torque_n_m_per_monitor_v / COLUMN.stiffness_n_m, rel=0.04
        )

        bench.prepare(40, 0.2, cycles=200, division_s=0.025, position_s=4)
        bench.show(4, 0.002)
        bench.acquire()
        acceleration = np.sqrt(2) * bench.trace(4)[1].std() / VOLTS_PER_RAD_S2
    torque, omega = 0.1 * DRIVE.resonant_gain * DRIVE.torque_n_m_per_monitor_v, 2 * np.pi * 40
    stiffness = COLUMN.stiffness_n_m - (DRIVE.inertia_kg_m2 + COLUMN.inertia_kg_m2 / 3) * omega**2
    assert acceleration == pytest.approx(omega**2 * torque / stiffness, rel=0.02)


def test_an_undersampled_record_is_aliased():
    with lab(SPECIMEN) as bench:
        bench.prepare(110, 0.1, cycles=4000, division_s=2.5, position_s=15)  # 100 samples a second
        bench.show(4, 0.05)
        bench.acquire()
        t, volts = bench.trace(4)
    assert np.fft.rfftfreq(len(t), 0.01)[np.abs(np.fft.rfft(volts)).argmax()] == pytest.approx(10)


def test_ringing_carries_over_to_the_next_burst():
    first = push(88, 1e-3, 50)
    bar, t = Column.bar(0), np.linspace(0, 3, 5000)
    both = vibrate(bar, (first, first._replace(start_s=0.9))).motion(t)
    alone = vibrate(bar, (first,))
    assert both == pytest.approx(alone.motion(t) + alone.motion(t - 0.9), abs=1e-6 * alone.peak_twist)


def test_large_strain_does_mild_damage_whether_or_not_the_scope_looks():
    with lab(SPECIMEN) as bench:
        gmax = bench.rig.true_gmax_pa
        for ratio, vpp, least, most in ((1, 0.02, 0, 0), (0.55, 20, 0.01, 0.04)):
            bench.prepare(ratio * COLUMN.natural_hz, vpp, cycles=60, division_s=0.1)
            assert bench.generator.ask("*TRG;*OPC?") == "1"
            assert least <= 1 - bench.rig.true_gmax_pa / gmax <= most
        assert bench.rig.max_strain > 1e-3
        assert (bench.rig.max_coil_v, bench.rig.max_bender_v) == (5, 0)
