"""The equations for density and saturation."""

from benderlab.analysis.density import GRAVITY_M_S2, WATER_DENSITY_KG_M3
from benderlab.analysis.equations import saturation
from benderlab.analysis.equations.declaration import Equation, Quantity
from benderlab.analysis.equations.sand import ATMOSPHERE_PA
from benderlab.analysis.equations.sand_declarations import GMAX, VOID_RATIO, VS

PAPER = "Kim, Lee & Youn (2022)"
_SOIL = (Quantity("specific_gravity", "specific gravity of the grains"), VOID_RATIO)
_TOYOURA = {"specific_gravity": 2.65, "void_ratio": 0.69}
_WATER = {"g_m_s2": GRAVITY_M_S2, "rho_w_kg_m3": WATER_DENSITY_KG_M3}

EQUATIONS = (
    Equation(
        "biot-density",
        "Density that a shear wave sees in saturated soil",
        f"{PAPER}, eq. 7 to 10",
        (
            "n = e/(1 + e), alpha = (1 + n)/(2 n)",
            "f_c = n g/(2 pi k)",
            "rho = rho_sat - n rho_w alpha/(alpha^2 + (f_c/f)^2)",
        ),
        (
            *_SOIL,
            Quantity("permeability_m_s", "hydraulic conductivity k"),
            Quantity("frequency_hz", "frequency f of the received wave"),
        ),
        (
            Quantity("density_kg_m3", "density for Gmax at this frequency"),
            Quantity("saturated_density_kg_m3", "its limit far below f_c (eq. 8)"),
            Quantity("high_frequency_density_kg_m3", "its limit far above f_c (eq. 10)"),
            Quantity("characteristic_frequency_hz", "Biot's f_c"),
        ),
        saturation.biot_density,
        {**_TOYOURA, "permeability_m_s": 2e-4, "frequency_hz": 11000},
        constants=_WATER,
        notes=(
            "The paper gives the two limits. The form between them follows from Biot's viscous coupling.",
            "The paper's eq. 7 prints the viscosity where g belongs.",
        ),
    ),
    Equation(
        "gmax",
        "Gmax from Vs",
        f"{PAPER}, eq. 1",
        ("Gmax = rho Vs^2",),
        (VS, Quantity("density_kg_m3", "bulk density; for saturated soil, that of `biot-density`")),
        (GMAX,),
        saturation.gmax,
        {"vs_m_s": 200, "density_kg_m3": 1746},
    ),
    Equation(
        "saturated-bender-vs",
        "Vs and Gmax in the form that the built-in sands take",
        f"from {PAPER}, eq. 8 and 10",
        ("Vs_bender = Vs sqrt(rho_test/rho_high_frequency)", "Gmax = rho_sat Vs_bender^2"),
        (
            Quantity("basis", "the test that gave Vs: dry, saturated-column or saturated-bender", text=True),
            VS,
            *_SOIL,
        ),
        (
            Quantity("vs_m_s", "Vs of a saturated bender test, for `sand-void-ratio`"),
            Quantity("gmax_mpa", "uncorrected modulus, for `sand-strength` only"),
        ),
        saturation.saturated_bender_vs,
        {"basis": "dry", "vs_m_s": 213, "specific_gravity": 2.65, "void_ratio": 0.598},
        constants=_WATER,
        notes=("The skeleton's modulus is taken to be the same wet and dry at equal effective stress.",),
    ),
    Equation(
        "gmax-at-depth",
        "Gmax of sand from the vertical effective stress",
        f"Hardin & Black (1968), as eq. 3 and 4 of {PAPER}",
        ("mean stress = (1 + 2 K0) vertical stress/3", "Gmax = K pa (mean stress/pa)^n"),
        (
            Quantity("modulus_number", "the soil's constant K"),
            Quantity("vertical_stress_kpa", "vertical effective stress"),
            Quantity("k0", "earth pressure coefficient at rest; 0.5 if left out", optional=True),
        ),
        (GMAX, Quantity("mean_stress_kpa", "mean effective stress")),
        saturation.gmax_at_depth,
        {"modulus_number": 1150, "vertical_stress_kpa": 150, "k0": 0.5},
        constants={"pa_kpa": ATMOSPHERE_PA / 1e3, "n": saturation.STRESS_EXPONENT},
    ),
    Equation(
        "saturation-scenarios",
        "Vs(saturated)/Vs(dry) at equal depth, for five assumed densities",
        f"{PAPER}, Table 1",
        ("Vs_sat/Vs_dry = sqrt(sqrt(rho_dry rho_sub)/rho)",),
        _SOIL,
        (
            Quantity("ratio_submerged", "scenario 1: rho is the submerged density"),
            Quantity("ratio_unchanged", "scenario 2: rho = sqrt(rho_dry rho_sub)"),
            Quantity("ratio_dry", "scenario 3: the dry density"),
            Quantity("ratio_high_frequency", "scenario 4: the density of eq. 10"),
            Quantity("ratio_saturated", "scenario 5: the saturated density"),
            Quantity("saturated_unit_weight_kn_m3", "saturated unit weight"),
            Quantity("dry_unit_weight_kn_m3", "dry unit weight"),
            Quantity("submerged_unit_weight_kn_m3", "submerged unit weight"),
        ),
        saturation.saturation_scenarios,
        _TOYOURA,
        constants=_WATER,
        notes=(
            "The ratios hold at equal depth, not at equal stress. On Toyoura sand the paper measures 0.77 "
            "by resonant column (scenario 5) and 0.85 by bender (scenario 4).",
        ),
    ),
)
