"""A lab's own coefficients, by least squares on logarithms, so that each point's relative error counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.equations import sand
from benderlab.analysis.equations.checks import finite, positive
from benderlab.analysis.equations.declaration import Law
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray, Interval

LEAST_STRESS_RATIO = 1.2
LEAST_VOID_RATIO_SPAN = 0.02
_OUTLIER_SIGMAS = 5
_USUAL_EXPONENTS = (0.05, 0.5)


@dataclass(frozen=True, kw_only=True)
class Fit:
    law: Law
    standard_errors: dict[str, float]
    r_squared: float
    """Of the fitted quantity itself (Vs, or Gmax/sigma1f), not of its logarithm."""
    mean_error: float
    spread: float
    """As in `Coefficients`. It includes the uncertainty of the coefficients."""
    valid: dict[str, Interval]
    points: dict[str, list[float]]
    """The data, by key, with the ``measured`` and ``fitted`` values of the fitted quantity."""
    warnings: tuple[str, ...]


@finite
def fit_vs(void_ratio: ArrayLike, stress_pa: ArrayLike, vs_m_s: ArrayLike) -> Fit:
    """Vs = (m1 - m2 e)(stress/pa)^n."""
    from scipy.optimize import least_squares

    e, stress_pa, vs = _columns(3, void_ratio=void_ratio, stress_pa=stress_pa, vs_m_s=vs_m_s)
    log_stress = np.log(stress_pa / sand.ATMOSPHERE_PA)
    _check_void_ratios_vary(e, log_stress)

    def residuals(guess: FloatArray) -> FloatArray:
        return np.asarray(np.log(np.maximum(guess[0] - guess[1] * e, 1e-9) / vs) + guess[2] * log_stress)

    start = [np.median(vs * np.exp(-0.25 * log_stress)), 0.0, 0.25]
    solution = least_squares(residuals, start, x_scale="jac", xtol=1e-12, ftol=1e-12)
    law = sand.VsLaw(*map(float, solution.x))
    if not solution.success or law.m2 <= 0:
        raise InputError(
            "In these data Vs does not fall as the void ratio rises, so they cannot give a void ratio. "
            "Check them, or fit `power` instead."
        )
    inputs = {"stress_kpa": stress_pa / 1e3, "void_ratio": e}
    fit = _assess(law, ("m1", "m2", "n"), solution.jac, vs, sand.sand_vs(e, stress_pa, law), inputs)
    if 2 * fit.standard_errors["m2"] > law.m2:
        fit = replace(fit, warnings=(*fit.warnings, "m2 is not clearly above zero: test more densities"))
    return _check_exponent(fit, law.n)


@finite
def fit_power(stress_pa: ArrayLike, vs_m_s: ArrayLike) -> Fit:
    """Vs = alpha (stress/1 kPa)^beta."""
    stress_pa, vs = _columns(2, stress_pa=stress_pa, vs_m_s=vs_m_s)
    alpha, beta, jacobian = _power_law(stress_pa / 1e3, vs)
    law = sand.PowerLaw(alpha, beta)
    inputs = {"stress_kpa": stress_pa / 1e3}
    fit = _assess(law, ("alpha_m_s", "beta"), jacobian, vs, sand.power_vs(stress_pa, law), inputs)
    return _check_exponent(fit, beta)


@finite
def fit_strength(stress_pa: ArrayLike, gmax_pa: ArrayLike, sigma1f_pa: ArrayLike) -> Fit:
    """Gmax/sigma1f = a (stress/pa)^b, from triaxial failures."""
    stress_pa, gmax_pa, sigma1f_pa = _columns(2, stress_pa=stress_pa, gmax_pa=gmax_pa, sigma1f_pa=sigma1f_pa)
    angles = sand.friction_angle(sigma1f_pa, stress_pa)
    ratios = gmax_pa / sigma1f_pa
    a, b, jacobian = _power_law(stress_pa / sand.ATMOSPHERE_PA, ratios)
    law = sand.StrengthLaw(a, b)
    predicted = sand.sand_strength(gmax_pa, stress_pa, law)
    inputs = {"stress_kpa": stress_pa / 1e3, "friction_angle_deg": angles}
    fit = _assess(law, ("a", "b"), jacobian, ratios, gmax_pa / predicted.sigma1f_pa, inputs)
    # A change in ln(sigma1f) moves the friction angle by cos(phi)/2 radians.
    spread = fit.spread * float(np.degrees(np.cos(np.radians(angles.mean())) / 2))
    return replace(
        fit,
        mean_error=float(np.mean(np.abs(predicted.friction_angle_deg - angles))),
        spread=spread,
        valid=fit.valid | {"friction_angle_deg": _span(np.append(angles, predicted.friction_angle_deg))},
    )


def _columns(coefficients: int, **named: ArrayLike) -> list[FloatArray]:
    columns = {name: np.ravel(positive(name, values)) for name, values in named.items()}
    counts = {len(column) for column in columns.values()}
    if len(counts) > 1:
        raise InputError(f"{', '.join(named)} must have the same number of values.")
    if min(counts) <= coefficients:
        raise InputError(
            f"{coefficients} coefficients and their errors need at least {coefficients + 1} points; "
            f"there are {min(counts)}."
        )
    low, high = _span(columns["stress_pa"] / 1e3)
    if high < LEAST_STRESS_RATIO * low:
        raise InputError(
            f"The stresses run only from {low:.4g} to {high:.4g} kPa, which cannot give an exponent. "
            "Add tests at other stresses."
        )
    return list(columns.values())


def _check_void_ratios_vary(void_ratio: FloatArray, log_stress: FloatArray) -> None:
    """One specimen's void ratio only follows its stress, so it cannot tell the two effects apart."""
    apart_from_stress = void_ratio - np.polyval(np.polyfit(log_stress, void_ratio, 1), log_stress)
    if np.ptp(apart_from_stress) < LEAST_VOID_RATIO_SPAN:
        raise InputError(
            f"At equal stress the void ratios differ by less than {LEAST_VOID_RATIO_SPAN}, which cannot show "
            "their effect. Add specimens of other densities, or fit `power` instead."
        )


def _power_law(x: FloatArray, y: FloatArray) -> tuple[float, float, FloatArray]:
    """The factor and exponent, and the derivatives of ln y by each."""
    exponent, log_factor = np.polyfit(np.log(x), np.log(y), 1)
    factor = float(np.exp(log_factor))
    return factor, float(exponent), np.column_stack([np.full(len(x), 1 / factor), np.log(x)])


def _assess(
    law: Law,
    names: tuple[str, ...],
    jacobian: FloatArray,
    measured: FloatArray,
    fitted: FloatArray,
    inputs: Mapping[str, FloatArray],
) -> Fit:
    from scipy.special import stdtrit

    residuals = np.log(measured / fitted)
    freedom = len(measured) - len(names)
    sigma = float(np.sqrt(residuals @ residuals / freedom))
    inverse = np.asarray(np.linalg.pinv(jacobian), dtype=float)
    errors = sigma * np.linalg.norm(inverse, axis=1)
    total = float(np.sum((measured - measured.mean()) ** 2))
    r_squared = 1 - float(np.sum((measured - fitted) ** 2)) / total if total else 0.0
    warnings = (
        [f"R^2 is only {r_squared:.2f}: this form does not describe the data"] if r_squared < 0.8 else []
    )
    return Fit(
        law=law,
        standard_errors=dict(zip(names, errors.tolist(), strict=True)),
        r_squared=r_squared,
        mean_error=float(np.mean(np.abs(fitted / measured - 1))),
        spread=float(stdtrit(freedom, 0.975) * sigma * np.sqrt(1 + len(names) / len(measured))),
        valid={key: _span(values) for key, values in inputs.items()},
        points={
            key: values.tolist() for key, values in {**inputs, "measured": measured, "fitted": fitted}.items()
        },
        warnings=(*warnings, *_outlier_warning(residuals, jacobian, inverse, inputs["stress_kpa"])),
    )


def _outlier_warning(
    residuals: FloatArray, jacobian: FloatArray, inverse: FloatArray, stress_kpa: FloatArray
) -> list[str]:
    """Judge the worst point by the scatter of a fit without it, since it inflates the scatter of all."""
    freedom = len(residuals) - jacobian.shape[1] - 1
    if freedom < 2:
        return []
    removed = residuals**2 / np.maximum(1 - np.einsum("ij,ji->i", jacobian, inverse), 1e-9)
    worst = int(np.argmax(removed))
    rest = (residuals @ residuals - removed[worst]) / freedom
    if removed[worst] <= _OUTLIER_SIGMAS**2 * rest or abs(residuals[worst]) < 0.03:
        return []
    off_pct = 100 * np.expm1(residuals[worst])
    return [f"point {worst + 1}, at {stress_kpa[worst]:.4g} kPa, lies {off_pct:+.0f} % off the fit: check it"]


def _check_exponent(fit: Fit, exponent: float) -> Fit:
    if _USUAL_EXPONENTS[0] <= exponent <= _USUAL_EXPONENTS[1]:
        return fit
    warning = f"the stress exponent is {exponent:.3f}, where uncemented sand gives about 0.25"
    return replace(fit, warnings=(*fit.warnings, warning))


def _span(values: FloatArray) -> Interval:
    return float(values.min()), float(values.max())
