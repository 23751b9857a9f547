"""Every expected value here is printed in a paper, or was worked from its numbers apart from this code."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from benderlab.analysis.equations import calculate

TOYOURA = {"specific_gravity": 2.65, "void_ratio": 0.69}


def test_sand_vs_and_its_inverse():
    assert calculate("sand-vs", sand="ottawa", void_ratio=0.598, stress_kpa=100)["vs_m_s"] == approx(
        202.3, abs=0.05
    )
    jumunjin = calculate("sand-vs", sand="jumunjin", void_ratio=0.755, stress_kpa=200)
    assert jumunjin["vs_m_s"] == approx(216.95 * 2**0.25)
    for sand, vs, stress, void_ratio in (
        ("ottawa", 202.26 * 3**0.26, 300, 0.598),
        ("jumunjin", 216.95, 100, 0.755),
    ):
        back = calculate("sand-void-ratio", sand=sand, vs_m_s=vs, stress_kpa=stress)
        assert (back["void_ratio"], back["relative_density"], back["warnings"]) == (
            approx(void_ratio),
            approx(0.6),
            [],
        )


def test_the_mean_error_in_vs_is_22_points_of_relative_density():
    off = calculate("sand-void-ratio", sand="ottawa", vs_m_s=202.26 * 1.034, stress_kpa=100)
    assert off["relative_density"] - 0.6 == approx(0.22, abs=0.005)
    low, high = calculate("sand-void-ratio", sand="ottawa", vs_m_s=202.26, stress_kpa=100)["intervals"][
        "relative_density"
    ]
    assert (0.6 - low, high - 0.6) == approx((0.2204 * 2.4565,) * 2, abs=0.002)


@pytest.mark.parametrize(
    ("sand", "gmax", "stress", "angle", "digits"),
    [("ottawa", 83.1, 100, 33.84, 2), ("jumunjin", 182.6, 300, 42.3, 1)],
)
def test_sand_strength(sand, gmax, stress, angle, digits):
    answer = calculate("sand-strength", sand=sand, gmax_mpa=gmax, stress_kpa=stress)
    assert round(answer["friction_angle_deg"], digits) == angle
    assert answer["warnings"] == []


@pytest.mark.parametrize(("sand", "a", "b"), [("ottawa", 137.54, 0.46), ("jumunjin", 142.71, 0.47)])
def test_equations_8_and_9_are_in_megapascals(sand, a, b):
    answer = calculate("sand-strength-power", sand=sand, gmax_mpa=a * 0.5**b, stress_kpa=125)
    assert answer["sigma1f_kpa"] == approx(500)
    assert answer["friction_angle_deg"] == approx(np.degrees(np.arcsin(0.6)))


def test_the_reviewed_relations():
    assert calculate("sharma-strength", gmax_mpa=57, stress_kpa=100)["friction_angle_deg"] == approx(30)
    assert calculate("power-vs", alpha_m_s=50, beta=0.25, stress_kpa=256)["vs_m_s"] == approx(200)
    limits = {"vs_loosest_m_s": 180, "vs_densest_m_s": 220, "e_max": 0.9, "e_min": 0.5}
    assert calculate("cha-cho-void-ratio", vs_m_s=[180, 210, 220], **limits)["void_ratio"] == approx(
        [0.9, 0.6, 0.5]
    )


@pytest.mark.parametrize(("grains", "void_function"), [("round", 1.17**2 / 2), ("angular", 1.97**2 / 2)])
def test_hardins_void_function_scales_the_modulus_not_the_velocity(grains, void_function):
    answer = calculate(
        "hardin-vs", grains=grains, coefficient_kpa=5000, void_ratio=1, density_kg_m3=1500, stress_kpa=100
    )
    assert answer["gmax_mpa"] == approx(50 * void_function)
    assert answer["vs_m_s"] == approx(np.sqrt(50e6 * void_function / 1500))


def test_biot_density():
    answer = calculate("biot-density", **TOYOURA, permeability_m_s=2e-4, frequency_hz=[70, 11e3, 1e9])
    assert answer["density_kg_m3"] == approx([1976.0, 1746.1, 1739.6], abs=0.05)
    assert answer["characteristic_frequency_hz"] == approx(3187, abs=0.5)
    assert answer["saturated_density_kg_m3"] / answer["high_frequency_density_kg_m3"] == approx(
        1.14, abs=0.005
    )


def test_the_five_scenarios_of_table_4_and_the_unit_weights():
    answer = calculate("saturation-scenarios", **TOYOURA)
    assert [round(v, 2) for k, v in answer.items() if k.startswith("ratio")] == [1.13, 1.00, 0.89, 0.84, 0.79]
    assert [round(v, 1) for k, v in answer.items() if k.endswith("kn_m3")] == [19.4, 15.4, 9.6]


def test_gmax_at_depth_gives_the_papers_measured_ratios():
    """Table 3 measured 0.77 by resonant column and 0.85 by bender."""
    wet, dry = calculate("gmax-at-depth", modulus_number=900, vertical_stress_kpa=[96, 154])["gmax_mpa"]
    assert calculate("gmax-at-depth", modulus_number=900, vertical_stress_kpa=600)["gmax_mpa"] == approx(180)
    assert np.sqrt(wet / dry * 1568 / np.array([1976, 1740])) == approx([0.77, 0.85], abs=0.025)


def test_a_column_vs_converts_to_the_bender_vs_of_table_3():
    """At 124.5 kPa, saturated Toyoura sand gave 240 m/s by resonant column and 264 by bender."""
    answer = calculate("saturated-bender-vs", basis="saturated-column", vs_m_s=240, **TOYOURA)
    assert answer["vs_m_s"] == approx(240 * np.sqrt(1976.33 / 1739.6), abs=0.01)
    assert answer["vs_m_s"] == approx(264, rel=0.035)
    assert answer["gmax_mpa"] == approx(1976.33e-6 * answer["vs_m_s"] ** 2, rel=1e-5)


def test_cemented_strength_in_each_zone():
    answer = calculate("cemented-strength", friction_angle_deg=35, ucs_kpa=545, stress_kpa=[103, 250, 414])
    assert answer["qf_kpa"] == approx([822.1, 995.1, 1113.7], abs=0.05)
    assert answer["cohesion_kpa"] == approx([143.7, 85.0, 0], abs=0.05)
    assert answer["zone"] == ["cementation", "transition", "stress"]
    assert answer["qf_kpa"][2] / 1598 == approx(0.70, abs=0.005)
    assert "bond_break_kpa" in answer["warnings"][0]


def test_a_measured_bond_breaking_stress_mends_the_portland_cement_case():
    answer = calculate(
        "cemented-strength", friction_angle_deg=35, ucs_kpa=545, stress_kpa=414, bond_break_kpa=450
    )
    assert answer["qf_kpa"] == approx(1598, rel=0.04)
    assert (answer["zone"], answer["warnings"]) == ("cementation", [])


@pytest.mark.parametrize(
    ("angle", "stress", "qf", "cohesion"),
    [
        (35, 103, 838, 147.9),
        (35, 103, 456, 47.2),
        (35, 414, 1598, 127.7),
        (29, 207, 807, 128.2),
        (41, 207, 1547, 166.7),
    ],
)
def test_table_3_cohesions(angle, stress, qf, cohesion):
    answer = calculate("cemented-cohesion", friction_angle_deg=angle, qf_kpa=qf, stress_kpa=stress)
    assert answer["cohesion_kpa"] == approx(cohesion, abs=0.25)


def test_the_rule_of_thumb():
    assert calculate("cohesion-from-ucs", ucs_kpa=1000)["cohesion_kpa"] == approx(265)


def test_vinyl_cement_check_value():
    answer = calculate("vinyl-cement", cement_pct=1, vinyl_pct=0.3, stress_kpa=30, strain_pct=0.05)
    assert answer["g0_mpa"] == approx(54.48, abs=0.005)
    assert (answer["modulus_ratio"], answer["damping"]) == approx((0.5963, 0.0949), abs=5e-5)


# Kim (2021), Tables 3 and 4, in thousandths: a row for each cement content, then by vinyl, then by stress.
REFERENCE_STRAIN = "32 49 60 67  58 68 92 104  106 140 164 191"
CURVATURE = "754 686 678 665  684 652 640 631  618 606 595 589"
MAX_DAMPING = """169 130 103  184 152 116  232 173 130  236 166 144
                 280 144  86  326 185 108  298 220 104  323 190 186
                 390 190 108  426 215 139  352 230 126  397 187 189"""
MIN_DAMPING = """16 18 17  16 18 18  18 19 18  18 21 17
                 22 31 30  24 27 26  29 24 25  23 27 19
                 22 32 32  23 29 28  29 27 26  22 29 21"""


def compared(key, table, stresses):
    cement, vinyl, stress = np.meshgrid([0, 1, 2], [0, 0.1, 0.3, 0.4], stresses, indexing="ij")
    answer = calculate("vinyl-cement", cement_pct=cement, vinyl_pct=vinyl, stress_kpa=stress, strain_pct=0.01)
    return np.array(table.split(), dtype=float) / 1000, np.ravel(answer[key])


@pytest.mark.parametrize(
    ("key", "table", "stresses", "r_squared"),
    [
        ("reference_strain_pct", REFERENCE_STRAIN, [30], approx(0.9635, abs=5e-4)),  # printed cut to 0.963
        ("curvature", CURVATURE, [30], approx(0.937, abs=5e-4)),
        ("max_damping", MAX_DAMPING, [15, 30, 60], approx(0.918, abs=5e-4)),
        ("min_damping", MIN_DAMPING, [15, 30, 60], approx(0.41, abs=5e-3)),
    ],
    ids=lambda value: value if isinstance(value, str) and "_" in value else "",
)
def test_kims_equations_against_his_tables(key, table, stresses, r_squared):
    measured, predicted = compared(key, table, stresses)
    assert 1 - np.sum((measured - predicted) ** 2) / np.sum((measured - measured.mean()) ** 2) == r_squared


def test_the_printed_figure_for_dmin_is_its_squared_correlation():
    assert np.corrcoef(*compared("min_damping", MIN_DAMPING, [15, 30, 60]))[0, 1] ** 2 == approx(
        0.69, abs=0.006
    )


def test_vinyl_raises_the_modulus_ratio_as_in_figure_4():
    answer = calculate(
        "vinyl-cement", cement_pct=0, vinyl_pct=[[0], [0.4]], stress_kpa=30, strain_pct=[0.1, 10]
    )
    plain, reinforced = np.array(answer["modulus_ratio"])
    assert [round(ratio, digits) for ratio, digits in zip(reinforced / plain, (2, 1), strict=True)] == [
        1.53,
        2.7,
    ]
    assert "strain_pct 10" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("shape", "for_damping", "for_modulus"),
    [
        ({"model": "modified-hyperbolic", "a": 0.6307}, [0.7862, 0.7515], 0.7703),
        ({"model": "ramberg-osgood", "alpha": 1.8386, "b": 2.9475}, [0.8142, 0.7274], 0.7648),
    ],
)
def test_equivalent_radius(shape, for_damping, for_modulus):
    answer = calculate("equivalent-radius", twist_ratio=[0.1, 10], **shape)
    assert answer["req_damping"] == approx(for_damping, abs=0.003)
    assert answer["req_modulus"][1] == approx(for_modulus, abs=1e-4)


def test_resonant_column():
    answer = calculate(
        "resonant-column",
        frequency_hz=70,
        height_mm=100,
        diameter_mm=50,
        mass_g=400,
        drive_inertia_kg_m2=0.003,
    )
    assert (answer["vs_m_s"], answer["shear_modulus_mpa"]) == approx((216.96, 95.90), abs=0.005)
