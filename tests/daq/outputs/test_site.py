import sys

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import signal

from benderlab.analysis.column.curves import Level, build_curves
from benderlab.analysis.column.models import Backbone
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.table import read_table
from benderlab.analysis.site.curves import measured_curves

pystrata = pytest.importorskip("pystrata")

WEAK = "magnitude = 6.5\ndistance_km = 20\npga_g = 0.0001"
STRONG = WEAK.replace("0.0001", "0.2")


def site(
    folder, *, curves="plasticity_index = 0", motion=WEAK, top="water_table_m = 50", soil="void_ratio = 0.69"
):
    layer = f"thickness_m = 20\nvs_m_s = 200\n{soil}\ncurves = {{ {curves} }}"
    rock = "vs_m_s = 1000\nunit_weight_kn_m3 = 22\ndamping_pct = 1"
    (folder / "site.toml").write_text(f"{top}\n[motion]\n{motion}\n[[layers]]\n{layer}\n[rock]\n{rock}\n")


def test_a_uniform_layer_under_weak_shaking_resonates_at_vs_over_4h(cli, tmp_path):
    site(tmp_path, top="water_table_m = 0")
    answer = cli("site", "run", "--json").json
    assert [case["resonance_hz"] for case in answer["cases"].values()] == approx([2.5] * 3, rel=0.03)
    assert answer["warnings"] == []


@pytest.mark.parametrize(
    "soil", ["void_ratio = 0.69", pytest.param("unit_weight_kn_m3 = 19.388", marks=pytest.mark.slow)]
)
def test_each_density_gives_the_closed_form_amplification(cli, tmp_path, soil):
    """A damped layer on elastic rock: 1/|cos(k H) + i a sin(k H)|, with a the ratio of impedances."""
    site(tmp_path, curves="damping_pct = 3", top="water_table_m = 0", soil=soil)
    assert cli("site", "run", "--out", "out").status == 0
    table = read_table(tmp_path / "out" / "amplification.csv")
    vs, rock_vs = 200 * np.exp(0.5j * np.arcsin(0.06)), 1000 * np.exp(0.5j * np.arcsin(0.02))
    kh = 2 * np.pi * table.numbers("frequency_hz") * 20 / vs
    for case, unit_weight in (("saturated", 19.388), ("dry", 15.383), ("submerged", 9.578)):
        expected = 1 / abs(np.cos(kh) + 1j * unit_weight * vs / (22 * rock_vs) * np.sin(kh))
        assert table.numbers(case) == approx(expected, rel=1e-3)
    assert (tmp_path / "out" / "response.png").stat().st_size > 20_000


def test_strong_shaking_agrees_with_pystratas_own_iteration(cli, tmp_path):
    site(
        tmp_path, motion="magnitude = 6.5\ndistance_km = 20", curves="plasticity_index = 0, stress_kpa = 100"
    )
    (ours,) = cli("site", "run", "--json").json["cases"].values()
    soil = pystrata.site.DarendeliSoilType(15.383, stress_mean=100, strains=np.geomspace(1e-6, 0.1, 41))
    rock = pystrata.site.SoilType("rock", 22, None, 0.01)
    profile = pystrata.site.Profile([pystrata.site.Layer(soil, 20, 200), pystrata.site.Layer(rock, 0, 1000)])
    profile = profile.auto_discretize()
    motion = pystrata.motion.SourceTheoryRvtMotion(6.5, 20, "wna")
    motion.calc_fourier_amps()
    calculator = pystrata.propagation.EquivalentLinearCalculator(max_iterations=40, tolerance=0.05)
    base = profile.location("outcrop", index=-1)
    calculator(motion, profile, base)
    theirs = motion.calc_peak(calculator.calc_accel_tf(base, profile.location("outcrop", index=0)))
    assert ours["surface_pga_g"] == approx(theirs, rel=0.005)
    assert ours["resonance_hz"] < 2


@pytest.mark.slow
def test_the_starter_site_shows_the_papers_trend(cli):
    """Kim, Lee & Youn found the submerged density 8 to 12 % above the saturated, for 30 m at 0.11 g."""
    assert cli("site", "init").status == 0
    answer = cli("site", "run", "--json").json
    saturated, dry, submerged = (case["surface_pga_g"] for case in answer["cases"].values())
    assert answer["rock_pga_g"] == approx(0.11)
    assert saturated < dry < submerged
    assert 1.08 < submerged / saturated < 1.12
    assert cli("site", "init").status == 2


def test_non_convergence_is_reported(cli, tmp_path):
    site(tmp_path, motion=STRONG, top="water_table_m = 50\nmax_iterations = 2")
    answer = cli("site", "run", "--json").json
    assert not answer["cases"]["saturated"]["converged"]
    assert "did not converge in 2 iterations" in answer["warnings"][0]


@pytest.mark.slow
def test_a_records_spectrum_agrees_with_integration_in_time(cli, tmp_path):
    t = 0.0025 * np.arange(2400)
    g = 0.05 * signal.chirp(t, 0.5, 6, 10) * np.sin(np.pi * t / 6) ** 2
    np.savetxt(
        tmp_path / "motion.csv", np.c_[t, g], delimiter=",", header="time_s,acceleration_g", comments=""
    )
    site(tmp_path, motion='file = "motion.csv"', curves="damping_pct = 3")
    answer = cli("site", "run", "--json", "--out", "out").json
    surface = read_table(tmp_path / "out" / "surface.csv")
    times, surface_g = surface.numbers("time_s"), surface.numbers("saturated_g")
    assert answer["rock_pga_g"] == approx(abs(g).max(), rel=0.005)
    assert abs(surface_g[times > 30]).max() < 1e-3 * abs(surface_g).max()
    for index in (35, 48, 60):
        omega = 2 * np.pi / answer["periods_s"][index]
        _, moved, _ = signal.lsim(([omega**2], [1, 0.1 * omega, omega**2]), surface_g[:2000], times[:2000])
        assert answer["cases"]["saturated"]["spectrum_g"][index] == approx(abs(moved).max(), rel=0.01)


@pytest.mark.slow
def test_exported_curves_read_back_and_keep_their_limit(cli, tmp_path):
    site(tmp_path, motion=STRONG, curves="cement_pct = 1, vinyl_pct = 0.3, stress_kpa = 30")
    predicted = cli("site", "run", "--json").json
    assert cli("site", "curves", "--out", "c").status == 0
    assert cli("site", "curves", "--out", "c", "--plain").status == 0
    strain_pct, ratio, damping_pct = np.loadtxt(tmp_path / "c" / "curves-01-layer-1.txt").T
    at_check = [np.interp(np.log(0.05), np.log(strain_pct), values) for values in (ratio, damping_pct)]
    assert at_check == approx([0.5963, 9.49], rel=0.002)
    site(tmp_path, motion=STRONG, curves='file = "c/curves-01-layer-1.csv"')
    tabulated = cli("site", "run", "--json").json
    assert tabulated["cases"]["saturated"]["spectrum_g"] == approx(
        predicted["cases"]["saturated"]["spectrum_g"], rel=1e-3
    )
    assert tabulated["warnings"] == predicted["warnings"]
    assert "above 0.1 % its curves are extrapolated" in predicted["warnings"][0]


def hyperbolic_test(greatest_strain):
    rim, soil = np.geomspace(1e-6, greatest_strain, 10), Backbone("hyperbolic")
    ratio = soil.column_modulus_ratio(rim / 5e-4)
    return build_curves(
        [
            Level(
                rim_strain=strain, shear_modulus_pa=8e7 * g, modulus_sd_pa=4e5, damping=0.01 + 0.2 * (1 - g)
            )
            for strain, g in zip(rim, ratio, strict=True)
        ]
    )


def test_measured_curves_are_extended_by_their_model():
    curves = measured_curves(hyperbolic_test(1e-3), "test")
    ratio = 1 / (1 + curves.strain / 5e-4)
    assert curves.modulus_ratio == approx(ratio, rel=0.02)
    assert curves.damping == approx(0.01 + 0.2 * (1 - ratio), abs=0.005)
    assert 7e-4 < curves.supported_strain < 8.2e-4
    with pytest.raises(InputError, match="larger strains"):
        measured_curves(hyperbolic_test(5e-6), "test")


@pytest.mark.slow
def test_a_stored_column_test_gives_a_layer_its_curves(cli, tmp_path):
    levels = cli("demo", "--test", "resonant", "--json").json["measurements"]
    name, largest = levels[0]["specimen"], max(levels, key=lambda level: level["shear_strain"])
    site(tmp_path, motion=STRONG, curves=f'specimen = "{name}", stress_kpa = 5')
    answer = cli("site", "run", "--json").json
    assert answer["simulated"]
    assert any("nearest test" in warning for warning in answer["warnings"])
    assert cli("site", "curves", "--specimen", name, "--out", "c").status == 0
    (path,) = (tmp_path / "c").glob("*-simulated.csv")
    table = read_table(path)
    ratio = np.interp(
        100 * largest["shear_strain"], table.numbers("strain_pct"), table.numbers("modulus_ratio")
    )
    assert ratio == approx(largest["shear_modulus_pa"] / levels[0]["shear_modulus_pa"], rel=0.02)


def test_the_water_table_sets_the_stress_of_the_curves(cli, tmp_path):
    site(tmp_path, top="water_table_m = 4")
    expected_kpa = (4 * 15.383 + 6 * 9.578) * 2 / 3
    assert f"{expected_kpa:.3g} kPa" in cli("site", "curves", "--out", "c").out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"soil": "void_raito = 0.7"}, "layer 1: unknown key void_raito"),
        ({"soil": "unit_weight_kn_m3 = 9.6", "top": "water_table_m = 0"}, "not the submerged one"),
        ({"top": ""}, "water_table_m is missing"),
        ({"curves": "damping_pct = 2, plasticity_index = 0"}, "exactly one source"),
        ({"curves": "cement_pct = 2, vinyl_pct = 0.3, stress_kpa = 3"}, "pole of Dmax"),
        ({"curves": "cement_pct = 2, vinyl_pct = 0.3, stress_kpa = 9"}, "below 50%"),
        ({"curves": 'file = "none.csv"'}, "none.csv"),
        ({"motion": "magnitude = 6"}, "magnitude and distance_km"),
    ],
)
def test_a_bad_site_file(cli, tmp_path, keys, message):
    site(tmp_path, **keys)
    outcome = cli("site", "run")
    assert outcome.status == 2
    assert message in outcome.err


def test_without_the_extra_the_remedy_is_named(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pystrata", None)
    site(tmp_path)
    assert "`site` extra" in cli("site", "run").err


@pytest.mark.parametrize("curves", ['"seed-idriss"', '{ model = "seed-idriss" }'])
def test_an_unknown_curve_name_gets_the_known_ones(cli, tmp_path, curves):
    site(tmp_path, curves="")
    (tmp_path / "site.toml").write_text((tmp_path / "site.toml").read_text().replace("{  }", curves))
    refusal = cli("site", "run")
    assert refusal.status == 2
    assert all(word in refusal.err for word in ("seed-idriss", "Darendeli", "Kim"))
