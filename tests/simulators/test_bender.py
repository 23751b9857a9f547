import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from benderlab.simulators import SimulatedRig, Specimen, bender
from benderlab.simulators.soil import Soil
from benderlab.simulators.waves import Drive, Wave
from tests.simulators.wire import QUIET, lab

# Fast elements and no reflections, so that the first lobe is the shear wave and little else.
PLAIN = {"element_hz": 50e3, "wall_reflection": 0, "echo": 0}
TOYOURA = {"void_ratio": 0.69, "saturation": 1.0, "permeability_m_s": 2e-4}


def test_the_field_is_stokes_solution_in_the_time_domain():
    """Aki & Richards, equation 4.23, across the force."""
    vs, vp, r, step = 200.0, 340.0, 0.05, 2e-7
    t = np.arange(2**15) * step

    def force(t):
        return np.where((t > 0) & (t < 3e-4), np.sin(np.pi * t / 3e-4) ** 2, 0)

    lags = np.linspace(r / vp, r / vs, 200)
    near = np.trapezoid(lags * force(t[:, None] - lags), lags)
    expected = force(t - r / vs) - vs**2 / r**2 * near
    s = 1500 + 2j * np.pi * np.fft.rfftfreq(len(t), step)
    field = bender.transverse_field(s / vs, vs / vp, r)
    computed = np.fft.irfft(np.fft.rfft(force(t) * np.exp(-1500 * t)) * field) * np.exp(1500 * t)
    assert expected.min() < -0.02  # the near field comes first, and opposes the shear wave
    assert np.abs(computed - expected)[:10_000].max() < 1e-3


@pytest.mark.parametrize("frequency_hz", [1e3, 1e4, 5e4])
def test_the_loss_per_wavelength_is_that_of_the_damping_ratio(frequency_hz):
    soil = Soil.of(Specimen(damping=0.02), 100e3)
    k = soil.shear_wavenumber(np.array([2j * np.pi * frequency_hz]))[0]
    assert k.real / k.imag == pytest.approx(0.02, rel=1e-3)


def test_saturated_sand_follows_biot_with_one_gmax():
    """Kim, Lee & Youn (2022): Toyoura sand weighs 1976 kg/m3, of which 1746 move at 11 kHz."""
    rig = SimulatedRig(Specimen(**TOYOURA, damping=1e-6))
    assert rig.true_gmax_pa / rig.true_column_vs_m_s**2 == pytest.approx(1976.3, abs=0.5)
    assert rig.true_gmax_pa / rig.true_vs_at(70) ** 2 == pytest.approx(1976.0, abs=0.5)
    assert rig.true_gmax_pa / rig.true_vs_at(11e3) ** 2 == pytest.approx(1746.1, abs=0.5)
    dry = SimulatedRig(Specimen(void_ratio=0.69))
    assert dry.true_vs_m_s == pytest.approx(dry.true_column_vs_m_s)


def test_velocity_follows_yoo_and_park():
    facts = {"sand": "ottawa", "void_ratio": 0.598, "saturation": 1.0, "permeability_m_s": 1e-2}
    assert SimulatedRig(Specimen(**facts, stiffness_scatter=1)).true_vs_m_s == pytest.approx(202.3, abs=0.1)
    assert SimulatedRig(Specimen(**facts, vs_m_s=150)).true_vs_m_s == pytest.approx(150)


def clean_trace(specimen, frequency_hz, drive=None):
    t = np.arange(-200, 4000) * 1e-6
    path = bender.BenderPath(Soil.of(specimen, 100e3))
    return (
        t,
        bender.received(path, (), drive or Drive(Wave("SIN", frequency_hz, 5, cycles=1), 0.0), t),
        path.soil,
    )


@pytest.mark.parametrize("seed", range(4))
def test_nothing_outruns_the_p_wave_and_the_s_wave_starts_on_time(seed):
    specimen = Specimen(seed=seed, **QUIET, **PLAIN)
    t, volts, soil = clean_trace(specimen, 20e3)
    nu, arrival_s = specimen.traits.poisson, soil.path_m / soil.phase_velocity()
    p_arrival_s = arrival_s * np.sqrt((1 - 2 * nu) / (2 - 2 * nu))
    peak = np.abs(volts).max()
    assert np.abs(volts[t < 0.96 * p_arrival_s]).max() < 1e-4 * peak
    onset = np.argmax(np.abs(volts) > 0.1 * peak)
    assert volts[onset] > 0
    assert 0 < t[onset] - arrival_s < 20e-6
    assert cumulative_trapezoid(volts[t < arrival_s]).min() < 0


def test_bursts_that_come_too_soon_ring_into_the_record():
    specimen, wave = Specimen(**QUIET), Wave("SIN", 7e3, 5, cycles=1)
    t, alone, _ = clean_trace(specimen, 7e3)
    _, crowded, _ = clean_trace(specimen, 7e3, Drive(wave, -0.01, 1e-3))
    before = t < 0
    assert np.abs(crowded[before]).max() > 0.1 * np.abs(alone).max()
    assert crowded[:3000] == pytest.approx(crowded[1000:4000], abs=2e-3 * np.abs(alone).max())


def measured(specimen=None, before=lambda rig: None, **options):
    with lab(specimen or Specimen(**QUIET), **options) as bench:
        before(bench.rig)
        bench.filter.ask("AL;IG20")
        bench.prepare(7000, 10, period_s=0.03, division_s=2.5e-4, averages=16)
        bench.show(2, 0.25)
        bench.acquire()
        return bench.trace(2)[1]


def test_polarity_can_be_reversed():
    normal = measured()
    assert normal.max() > 0.1
    assert measured(reversed_polarity=True) == pytest.approx(-normal, abs=0.021)


def test_the_arrival_moves_with_the_stress():
    def squeeze(rig):
        rig.set_cell_pressure(400e3)
        rig.sleep(5e3)

    specimen = Specimen(**QUIET, **PLAIN, sensitivity=2e-3)
    early, late = measured(specimen, squeeze).argmax(), measured(specimen).argmax()
    expected_us = 0.13 / SimulatedRig(Specimen()).true_vs_m_s * (1 - 4**-0.25) * 1e6
    assert late - early == pytest.approx(expected_us, abs=6)


def test_with_the_coils_connected_the_elements_are_silent():
    assert np.abs(measured(before=lambda rig: rig.connect("resonant"))).max() < 0.011
