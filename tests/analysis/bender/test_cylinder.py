"""The records that the onset network learns from; their solver, against others that share nothing with it."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares
from scipy.signal import argrelmax

from benchmarks.onset.cantilever import PLACES, Cantilever, forces, soil_compliance
from benchmarks.onset.cylinder import STEP, Cylinder, impulse_responses
from benchmarks.onset.specimens import draw
from benchmarks.picking_data import filtered, fullwave, resonator


def test_before_any_echo_it_is_stokes_solution():
    wide = Cylinder(
        diameter=2.2, protrusion=0.6, poisson=0.25, rigid_wall=False, blade_width=0.01, blade_depth=0.01
    )
    found = impulse_responses(wide, 240)[:, 0, 0]
    time = STEP * np.arange(found.size)
    stokes = -time * (time > 3**-0.5) * np.heaviside(200 - np.arange(found.size), 0.5)
    stokes[200] += 1 / STEP
    stokes = gaussian_filter1d(stokes, np.hypot(3, np.sqrt(2) * wide.blade_depth / STEP))
    assert gaussian_filter1d(found, 3, mode="constant")[:225] == pytest.approx(
        stokes[:225], abs=0.02 * stokes.max()
    )


@pytest.mark.parametrize(("protrusion_m", "explains"), [(0.003, True), (0.03, False)])
def test_it_explains_a_finite_element_record_only_with_the_caps_echo(protrusion_m, explains):
    """Specimen 22 lies in a rigid ring 75 mm across. Its elements and its Poisson's ratio are not given."""
    (specimen,) = fullwave([22])
    record, length_m = specimen.records[2], specimen.length_m
    travel_s = length_m / specimen.vs_m_s
    ring = Cylinder(
        diameter=0.075 / length_m,
        protrusion=protrusion_m / length_m,
        poisson=0.2,
        rigid_wall=True,
        blade_width=0.002 / length_m,
        blade_depth=0.001 / length_m,
    )
    time = (record.t0_s + record.dt_s * np.arange(2500) - specimen.delay_s) / travel_s
    step, shown = record.dt_s / travel_s, (time > 0.7) & (time < 1.5)
    soil = np.interp(time - time[0], STEP * np.arange(340), impulse_responses(ring, 340)[:, 0, 0], right=0)
    moved = np.interp(
        time, time + specimen.delay_s / travel_s, np.convolve(record.transmitter_v, soil)[:2500]
    )

    def shape(volts):
        centred = volts[shown] - volts[shown].mean()
        return centred / np.linalg.norm(centred)

    def misfit(x):
        received = filtered(moved, step, lambda s: resonator(s, x[0], x[2]) * resonator(s, x[1], x[2]))
        return shape(received) - shape(record.receiver_v)

    unexplained = 2 * least_squares(misfit, [5, 7, 0.2], bounds=([2, 2, 0.05], [20, 20, 0.7])).cost
    assert (unexplained < 0.02) == explains


def test_a_cantilever_in_very_soft_soil_rings_at_its_frequency_in_air():
    blade = Cantilever(width=2, mass=1e4, in_air=0.5, damping=0.001, modes=2, slack=0)
    s = 1j * np.linspace(0.2, 4, 1901)
    force = np.abs(forces(blade, s, soil_compliance(2, 2, s, 1.7))[:, PLACES.index(1.0)])
    crests = s.imag[argrelmax(force)]
    assert crests == pytest.approx([0.5, 0.5 * 6.267], rel=0.01)  # the ratio is Euler and Bernoulli's


def test_soil_takes_energy_from_a_cantilever_at_every_frequency():
    compliance = soil_compliance(2, 3, 1j * np.linspace(0.5, 6, 12), 1.7)
    assert (np.diagonal(compliance.imag, axis1=1, axis2=2) < 0).all()


def test_no_drive_frequency_gives_the_travel_time_away():
    """A network that met a fixed lowest frequency read the time from it, and was surely wrong elsewhere."""
    wavelengths = []
    for seed in range(190):
        specimen = draw(seed, range(0), family="rays")
        stated = [record.frequency_hz for record in specimen.records if record.frequency_hz]
        wavelengths += [round(hz * specimen.length_m / specimen.vs_m_s, 9) for hz in stated]
    assert len(set(wavelengths)) == len(wavelengths) > 300
