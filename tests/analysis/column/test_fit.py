"""Torques come from plain quadrature of the models as Lee & Bae (2011) print them."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from benderlab.analysis.column.curves import Curves, Level, build_curves
from benderlab.analysis.column.fit import fit_models
from benderlab.analysis.column.models import Backbone
from benderlab.analysis.errors import InputError

GMAX, REFERENCE = 80e6, 6e-4
RIM = np.geomspace(1e-6, 2e-3, 12)
STRESS = {
    "hyperbolic": lambda x: x / (1 + x),
    "modified-hyperbolic": lambda x: x / (1 + x**0.75),
    "ramberg-osgood": lambda x: brentq(lambda y: y * (1 + 1.8386 * y**1.9475) - x, 0, x + 1e-30, xtol=1e-18),
}


def column_modulus(model, rim=RIM):
    ratio = [4 * quad(lambda r, x=x: STRESS[model](x * r) / x * r**2, 0, 1)[0] for x in rim / REFERENCE]
    return GMAX * np.array(ratio)


def levels(model="modified-hyperbolic", rim=RIM):
    damping = 0.01 + 0.6 * Backbone("modified-hyperbolic", a=0.75).column_damping(rim / REFERENCE)
    return [
        Level(rim_strain=strain, shear_modulus_pa=modulus, modulus_sd_pa=0.002 * modulus, damping=d)
        for strain, modulus, d in zip(rim, column_modulus(model, rim), damping, strict=True)
    ]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("hyperbolic", {"reference_strain": REFERENCE}),
        ("modified-hyperbolic", {"reference_strain": REFERENCE, "a": 0.75}),
        # The strain at which this curve's G/Gmax is one half.
        ("ramberg-osgood", {"reference_strain": 2 * REFERENCE * 1.8386 ** (-1 / 1.9475), "b": 2.9475}),
    ],
)
def test_each_model_is_recognised(model, expected):
    modulus = column_modulus(model)
    best, *others = fit_models(RIM, modulus, 0.002 * modulus)
    assert (best.model, best.unconstrained, len(others)) == (model, (), 2)
    assert {name: best.parameters[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert best.parameters["gmax_pa"] == pytest.approx(GMAX, rel=1e-5)


def test_errors_and_chi_square_match_the_scatter():
    rng, modulus = np.random.default_rng(0), column_modulus("modified-hyperbolic")
    fits = [fit_models(RIM, modulus * rng.normal(1, 0.004, 12), 0.004 * modulus)[0] for _ in range(30)]
    misses = [
        (fit.parameters["reference_strain"] - REFERENCE) / fit.errors["reference_strain"] for fit in fits
    ]
    assert 0.6 < np.std(misses) < 1.3
    assert np.mean([fit.chi_square for fit in fits]) == pytest.approx(9, abs=2)


def test_small_strains_do_not_fix_the_reference_strain():
    curves = build_curves(levels(rim=np.geomspace(1e-6, 2e-5, 6)))
    assert curves.reference_strain is None
    assert "too small" in curves.warnings[0]
    assert [point.req_modulus for point in curves.points] == pytest.approx([0.8] * 6, abs=0.01)
    with pytest.raises(InputError, match="too small"):
        curves.at(np.array([1e-3]))


def test_two_levels_give_points_but_no_model():
    curves = build_curves(levels(rim=RIM[:2]))
    assert (curves.best, len(curves.points)) == (None, 2)


def test_the_modified_radius_puts_the_points_on_the_soils_curve():
    curves = build_curves(levels())
    soil = [GMAX / (1 + (point.shear_strain / REFERENCE) ** 0.75) for point in curves.points]
    assert [point.shear_modulus_pa for point in curves.points] == pytest.approx(soil, rel=1e-4)
    assert curves.points[-1].req_damping < curves.points[-1].req_modulus < 0.79
    assert curves.min_damping == pytest.approx(0.01, rel=1e-3)
    assert Curves.from_dict(json.loads(json.dumps(curves.as_dict()))) == curves


@pytest.mark.parametrize(
    ("rule", "first", "last"), [("hardin-drnevich", 2 / 3, 2 / 3), ("chen-stokoe", 0.82, 0.79)]
)
def test_the_classic_radii(rule, first, last):
    points = build_curves(levels(), equivalent_radius=rule).points
    assert (points[0].shear_strain / RIM[0], points[-1].damping_strain / RIM[-1]) == pytest.approx(
        (first, last)
    )


def test_gmax_is_extrapolated_and_said_to_be_when_no_strain_is_small():
    curves = build_curves(levels(rim=RIM[6:]))
    assert curves.gmax_pa == pytest.approx(GMAX, rel=1e-3)
    assert "extrapolated" in curves.warnings[-1]


def test_curves_pass_through_the_measurements_and_stay_physical_beyond():
    curves = build_curves(levels())
    _, damping = curves.at(np.array([point.damping_strain for point in curves.points]))
    assert damping == pytest.approx([point.damping for point in curves.points])
    ratio, damping = curves.at(np.geomspace(1e-8, 0.1, 50))
    assert np.all(np.diff(ratio) < 0)
    assert np.all(np.diff(damping) >= 0)
    assert damping[-1] <= 0.33


def test_first_harmonic_matches_the_fourier_series_of_a_masing_loop():
    def torque(x):
        return 4 * quad(lambda r: STRESS["hyperbolic"](x * r) * r**2, 0, 1)[0]

    def unloading(angle):
        return (torque(3) - 2 * torque(3 * (1 - math.cos(angle)) / 2)) * math.cos(angle)

    expected = 2 / math.pi * quad(unloading, 0, math.pi)[0] / 3
    assert Backbone("hyperbolic").column_modulus_ratio(3, first_harmonic=True) == pytest.approx(
        expected, rel=1e-5
    )


def test_models_that_fit_alike_but_disagree_are_pointed_out():
    rough = [
        replace(level, modulus_sd_pa=10 * level.modulus_sd_pa)
        for level in levels(rim=np.geomspace(1e-6, 1.2e-4, 8))
    ]
    assert "from 0.0" in build_curves(rough).warnings[0]
