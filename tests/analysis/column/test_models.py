import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from benderlab.analysis.column.models import Backbone, equivalent_radius
from benderlab.analysis.column.rod import Rod, resonant_column
from benderlab.analysis.errors import InputError

# Lee & Bae (2011), every row of Table 4: a, then the radius at twist ratios of 0.1 and 10.
TABLE_4 = """
1.1247 0.7993 0.713451; 1.2199 0.8015 0.706012; 0.8848 0.7932 0.732007; 0.9804 0.7957 0.72478;
0.9247 0.7942 0.729013; 0.9332 0.7945 0.728367; 0.9461 0.7948 0.727386; 0.9612 0.7952 0.726239;
1.0676 0.7979 0.717956; 0.9245 0.7942 0.729027; 0.9957 0.7961 0.723617; 1.0905 0.7985 0.71615;
0.8179 0.7913 0.736924; 0.6307 0.7862 0.751496; 0.9231 0.7942 0.729134; 0.8268 0.7916 0.73627;
0.7183 0.7886 0.744637; 0.9101 0.7939 0.730122; 1.1340 0.7995 0.712717; 0.8130 0.7912 0.737285;
0.9104 0.7939 0.7301; 1.1452 0.7998 0.711834; 0.9067 0.7938 0.730381; 1.3202 0.8039 0.698158"""


@pytest.mark.parametrize("row", TABLE_4.split(";"), ids=lambda row: row.split()[0])
def test_table_4(row):
    a, *printed = map(float, row.split())
    ours = [equivalent_radius("modified-hyperbolic", twist, a=a).req_damping for twist in (0.1, 10)]
    assert ours == pytest.approx(printed, abs=0.003)


@pytest.mark.parametrize(
    ("alpha", "b", "printed"),
    [(1.8386, 2.9475, [0.814151, 0.727376]), (1.4012, 2.0539, [0.791645, 0.747994])],
)
def test_table_5(alpha, b, printed):
    ours = [equivalent_radius("ramberg-osgood", twist, alpha=alpha, b=b).req_damping for twist in (0.1, 10)]
    assert ours == pytest.approx(printed, abs=0.003)


@pytest.mark.parametrize(
    ("model", "parameters", "expected"),
    [
        ("modified-hyperbolic", {"a": 0.6307}, 0.7703),
        ("modified-hyperbolic", {"a": 1.1247}, 0.7549),
        ("modified-hyperbolic", {"a": 1.3202}, 0.7475),
        ("ramberg-osgood", {"alpha": 1.8386, "b": 2.9475}, 0.7648),
        ("ramberg-osgood", {"alpha": 1.4012, "b": 2.0539}, 0.7702),
    ],
)
def test_radius_for_modulus_matches_an_independent_calculation(model, parameters, expected):
    assert equivalent_radius(model, 10, **parameters).req_modulus == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("x", [0.05, 1, 30, 1000])
def test_torque_matches_the_closed_form_of_equation_7(x):
    torque = math.pi / 3 * (2 - 3 / x + 6 / x**2) - 2 * math.pi / x**3 * math.log1p(x)
    linear = math.pi / 2 * x
    assert Backbone("hyperbolic").column_modulus_ratio(x) == pytest.approx(torque / linear, rel=1e-8)


def test_small_twist_keeps_its_precision():
    assert 1 - Backbone("hyperbolic").column_modulus_ratio(1e-6) == pytest.approx(0.8e-6, rel=1e-5)
    radius = equivalent_radius("hyperbolic", 1e-12)
    assert (radius.req_damping, radius.req_modulus) == pytest.approx((0.8, 0.8), abs=1e-6)


def test_ramberg_osgood_torque_matches_plain_quadrature():
    def stress(strain):
        return brentq(lambda y: y * (1 + 2.5 * y**3.2) - strain, 0, strain)

    expected = 4 * quad(lambda r: stress(7 * r) * r**2, 0, 1)[0] / 7
    assert Backbone("ramberg-osgood", alpha=2.5, b=4.2).column_modulus_ratio(7) == pytest.approx(expected)


def test_masing_damping_matches_the_textbook_hyperbola():
    x = np.array([0.01, 1, 20])
    expected = 4 / np.pi * (1 + 1 / x) * (1 - np.log1p(x) / x) - 2 / np.pi
    assert Backbone("hyperbolic").masing_damping(x) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "twist", "parameters", "message"),
    [
        ("linear", 1, {}, "no soil model"),
        ("modified-hyperbolic", 1, {}, "takes a"),
        ("hyperbolic", 1, {"a": 0.9}, "takes no parameter"),
        ("ramberg-osgood", 1, {"alpha": 1, "b": 1}, "b must be"),
        ("hyperbolic", 0, {}, "twist_ratio"),
        ("hyperbolic", math.nan, {}, "twist_ratio"),
    ],
)
def test_bad_input_is_named(model, twist, parameters, message):
    with pytest.raises(InputError, match=message):
        equivalent_radius(model, twist, **parameters)


def test_resonant_column_check_value():
    found = resonant_column(70, Rod(height_m=0.1, diameter_m=0.05, mass_kg=0.4), 0.003)
    assert (found.vs_m_s, found.shear_modulus_pa / 1e6) == pytest.approx((216.96, 95.90), abs=0.005)


def test_a_weightless_drive_gives_the_quarter_wave():
    rod = Rod(height_m=0.1, diameter_m=0.05, mass_kg=0.4)
    assert resonant_column(500, rod, 1e-12).vs_m_s == pytest.approx(4 * 500 * 0.1)
