import asyncio
import itertools

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from benderlab.analysis.equations.fitting import fit_power, fit_strength, fit_vs
from benderlab.analysis.equations.sand import sand_strength, sand_vs
from benderlab.db.store import open_store
from tests.daq.results.support import measured

VOID_RATIO, STRESS_KPA = np.array(list(itertools.product((0.6, 0.7, 0.8), (50, 100, 200, 400)))).T


def true_vs(void_ratio, stress_kpa):
    return (320 - 150 * void_ratio) * (stress_kpa / 100) ** 0.24


def true_sigma1f_kpa(gmax_mpa, stress_kpa):
    return 1e3 * gmax_mpa / (210 * (stress_kpa / 100) ** -0.55)


def write(folder, **columns):
    lines = [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]
    (folder / "data.csv").write_text("\n".join(lines))
    return "--csv", "data.csv"


def store_all(folder, *measurements):
    async def fill():
        async with open_store(folder / "benderlab.db") as store:
            for vs, specimen, keys in measurements:
                await measured(store, vs, specimen={"material": {"sand": "mine"}} | specimen, **keys)

    asyncio.run(fill())


def series(**keys):
    return [
        (true_vs(e, stress), {"name": f"e{e}", "void_ratio": e, "effective_stress_kpa": stress}, keys)
        for e, stress in zip(VOID_RATIO.tolist(), STRESS_KPA.tolist(), strict=True)
    ]


def test_the_power_fit_agrees_with_a_regression_on_logarithms():
    stress_kpa, vs = np.array([400, 200, 100, 50]), np.array([360.5, 317.0, 271.2, 224.0])
    fit, line = fit_power(1e3 * stress_kpa, vs), stats.linregress(np.log(stress_kpa), np.log(vs))
    alpha = np.exp(line.intercept)
    assert (fit.law.alpha_m_s, fit.law.beta) == approx((alpha, line.slope))
    assert fit.standard_errors == approx({"alpha_m_s": alpha * line.intercept_stderr, "beta": line.stderr})
    assert fit.r_squared == approx(line.rvalue**2, abs=0.003)


@pytest.mark.slow
def test_errors_and_intervals_mean_what_they_say():
    rng, truth = np.random.default_rng(0), true_vs(VOID_RATIO, STRESS_KPA)
    gmax_mpa = 2e-3 * truth**2
    sigma1f_kpa = true_sigma1f_kpa(gmax_mpa, STRESS_KPA)
    fits, vs_covered, angle_covered = [], [], []
    for _ in range(150):
        noise, fresh = rng.lognormal(0, 0.03, (2, truth.size))
        fits.append(fit := fit_vs(VOID_RATIO, 1e3 * STRESS_KPA, truth * noise))
        vs_covered.append(
            abs(truth * fresh / sand_vs(VOID_RATIO, 1e3 * STRESS_KPA, fit.law) - 1) < fit.spread
        )
        fit = fit_strength(1e3 * STRESS_KPA, 1e6 * gmax_mpa, 1e3 * sigma1f_kpa * noise)
        angle = np.degrees(np.arcsin((sigma1f_kpa * fresh - STRESS_KPA) / (sigma1f_kpa * fresh + STRESS_KPA)))
        predicted = sand_strength(1e6 * gmax_mpa, 1e3 * STRESS_KPA, fit.law).friction_angle_deg
        angle_covered.append(abs(angle - predicted) < fit.spread)
    assert (np.mean(vs_covered), np.mean(angle_covered)) == approx((0.95, 0.95), abs=0.02)
    for name, value in (("m1", 320), ("m2", 150), ("n", 0.24)):
        found = [getattr(fit.law, name) for fit in fits]
        assert np.mean(found) == approx(value, rel=0.03)
        assert np.mean([fit.standard_errors[name] for fit in fits]) == approx(np.std(found), rel=0.15)


def test_a_fit_from_a_table_is_used_by_name(cli, tmp_path):
    table = write(
        tmp_path, void_ratio=VOID_RATIO, stress_kpa=STRESS_KPA, vs_m_s=true_vs(VOID_RATIO, STRESS_KPA)
    )
    words = ("fit", "vs", "Mine", *table, "--basis", "dry", "--e-max", 0.9, "--e-min", 0.5, "--json")
    assert not cli(*words, "--dry-run").json["stored"]
    assert not (tmp_path / "benderlab.db").exists()
    fit = cli(*words, "--plot", "fit.png").json
    assert fit["constants"] == approx({"m1": 320, "m2": 150, "n": 0.24, "e_max": 0.9, "e_min": 0.5})
    assert (fit["version"], fit["r_squared"]) == (1, approx(1))
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    answer = cli("calc", "sand-void-ratio", "sand=mine", "vs_m_s=215", "stress_kpa=100", "--json").json
    assert (answer["void_ratio"], answer["relative_density"]) == approx((0.7, 0.5))
    assert "50 to 400 kPa" in cli("calc", "sand-vs", "sand=mine", "void_ratio=0.7", "stress_kpa=20").err

    assert cli(*words).json["version"] == 2
    assert [each["version"] for each in cli("fit", "--json").json if each["sand"] == "mine"] == [2]
    store_all(tmp_path, (215, {"saturated": False, "void_ratio": 0.7}, {}))
    packing = cli("derived", "--json").json[0]["derived"][0]
    assert packing["values"]["void_ratio"] == approx(0.7)
    (note,) = packing["notes"]  # and none on a conversion
    assert note.startswith("mass and size give a void ratio of 0.700")


def test_a_fit_from_stored_measurements_leaves_out_what_it_should(cli, tmp_path):
    first = {"name": "e0.6", "void_ratio": 0.6, "effective_stress_kpa": 50}
    spoilers = [(99, first, {"grade": "doubtful"}), (99, first, {"kind": "resonant", "shear_strain": 1e-3})]
    store_all(tmp_path, (99, first, {}), *series(), *spoilers, (99, {"name": "other", "material": {}}, {}))
    outcome = cli("fit", "vs", "mine", "--json")
    assert [outcome.json["constants"][key] for key in ("m1", "m2", "n")] == approx([320, 150, 0.24])
    assert outcome.err.count("Left out 1 ") == 3
    assert cli("fit", "power", "mine", "--specimen", "e0.7", "--plot", "p.svg", "--json").json[
        "constants"
    ] == approx({"alpha_m_s": 215 / 100**0.24, "beta": 0.24})

    gmax_mpa = (2.65 + VOID_RATIO) / (1 + VOID_RATIO) * true_vs(VOID_RATIO, STRESS_KPA) ** 2 / 1e3
    sigma1f_kpa = true_sigma1f_kpa(gmax_mpa, STRESS_KPA)
    table = write(
        tmp_path,
        specimen=[f"e{e}" for e in VOID_RATIO],
        stress_kpa=STRESS_KPA,
        qf_kpa=sigma1f_kpa - STRESS_KPA,
    )
    assert cli("fit", "strength", "mine", *table, "--plot", "s.svg", "--json").json["constants"] == approx(
        {"a": 210, "b": -0.55}
    )

    packing, strength, power, *_ = cli("derived", "--specimen", "e0.7", "--recompute", "--json").json[0][
        "derived"
    ]
    assert packing["values"] == approx({"void_ratio": 0.7})
    assert strength["values"]["sigma1f_kpa"] == approx(sigma1f_kpa[4])
    assert power["values"]["vs_m_s"] == approx(true_vs(0.7, 50))


def test_cemented_specimens_do_not_slip_into_the_clean_sands_fit(cli, tmp_path):
    cemented = {"name": "c1", "material": {"sand": "mine", "ucs_kpa": 545, "friction_angle_deg": 35}}
    clean = [(true_vs(0.598, stress), {"effective_stress_kpa": stress}, {}) for stress in (50, 100, 200)]
    store_all(tmp_path, *clean, (260, cemented, {}))
    outcome = cli("fit", "power", "mine")
    assert outcome.status == 2
    assert "differ in cement or vinyl" in outcome.err
    assert cli("fit", "power", "mine", "--specimen", "s1", "--json").json["constants"]["beta"] == approx(0.24)


@pytest.mark.slow
def test_a_fit_to_simulated_data_never_serves_a_real_specimen(cli, tmp_path):
    store_all(tmp_path, *series(simulated=True))
    assert "SIMULATED" in cli("fit", "vs", "mine").out
    answer = cli("calc", "sand-vs", "sand=mine", "void_ratio=0.7", "stress_kpa=100", "--json").json
    assert answer["warnings"] == ["in the fit of mine, the measurements were simulated"]
    store_all(tmp_path, (215, {"void_ratio": 0.7}, {}))
    assert "fitted to simulated measurements" in cli("derived").out
    assert "Real and simulated" in cli("fit", "vs", "mine").err


@pytest.mark.parametrize(("flag", "density"), [("--uncorrected", 2032.54), ("--biot-corrected", 1828.82)])
def test_a_tables_gmax_is_fed_back_as_it_was_made(cli, tmp_path, flag, density):
    stress_kpa = np.array([50, 100, 200])
    gmax_mpa = density * (200 * (stress_kpa / 100) ** 0.25) ** 2 / 1e6
    words = (
        "fit",
        "strength",
        "mine",
        *write(tmp_path, stress_kpa=stress_kpa, gmax_mpa=gmax_mpa, friction_angle_deg=[35] * 3),
    )
    assert "--biot-corrected" in cli(*words, "--basis", "saturated-bender").err
    assert cli(*words, "--basis", "saturated-bender", flag).status == 0
    store_all(tmp_path, (200, {}, {}))
    assert cli("derived", "--json").json[0]["derived"][1]["values"]["friction_angle_deg"] == approx(
        35, abs=0.02
    )


def test_a_mistyped_point_is_named_and_its_warning_goes_with_the_answers(cli, tmp_path):
    vs = true_vs(VOID_RATIO, STRESS_KPA) * np.where(np.arange(12) == 5, 1.2, 1)
    table = write(tmp_path, void_ratio=VOID_RATIO, stress_kpa=STRESS_KPA, vs_m_s=vs)
    assert "point 6, at 100 kPa" in cli("fit", "vs", "mine", *table, "--basis", "dry").err
    remarks = cli("calc", "sand-vs", "sand=mine", "void_ratio=0.7", "stress_kpa=100").err
    assert "point 6" in remarks
    assert "dry basis" in remarks


@pytest.mark.parametrize(
    ("law", "columns", "message"),
    [
        ("power", {"stress_kpa": [50, 100], "vs_m_s": [170, 200]}, "at least 3 points"),
        ("power", {"sand": "aab", "stress_kpa": [50, 100, 200], "vs_m_s": [170, 200, 240]}, "several sands"),
        ("power", {"stress_kpa": [100, 101, 102], "vs_m_s": [199, 200, 201]}, "other stresses"),
        ("power", {"stress_kpa": [50, -100, 200], "vs_m_s": [170, 200, 240]}, "line 3: stress_kpa is -100"),
        ("power", {"stress_kpa": [5e4, 1e5, 2e5], "vs_m_s": [170, 200, 240]}, "Check its unit"),
        (
            "vs",
            {
                "stress_kpa": [50, 100, 200, 400],
                "vs_m_s": [170, 200, 240, 280],
                "void_ratio": [0.7, 0.69, 0.68, 0.66],
            },
            "other densities",
        ),
        (
            "vs",
            {"stress_kpa": [50, 50, 200, 200], "vs_m_s": [170, 180, 240, 250], "void_ratio": [0.6, 0.8] * 2},
            "does not fall",
        ),
        (
            "strength",
            {"stress_kpa": [50, 100, 200], "gmax_mpa": [60, 80, 120], "sigma1f_kpa": [180, 90, 700]},
            "line 3: sigma1f_kpa is not above",
        ),
    ],
)
def test_data_that_cannot_be_fitted(cli, tmp_path, law, columns, message):
    outcome = cli("fit", law, "mine", *write(tmp_path, **columns), "--basis", "dry")
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "benderlab.db").exists()


def test_a_built_in_name_and_an_unstated_basis_are_refused(cli, tmp_path):
    table = write(tmp_path, stress_kpa=[50, 100, 200], vs_m_s=[170, 200, 240])
    assert "built-in" in cli("fit", "power", "Ottawa", *table, "--basis", "dry").err
    assert "--basis" in cli("fit", "power", "mine", *table).err
