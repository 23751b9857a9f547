"""Modulus and damping curves: each level's strain, taken at the equivalent radius."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from benderlab.analysis.column.fit import ModelFit, fit_models
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

RadiusRule = Literal["modified", "hardin-drnevich", "chen-stokoe"]
SMALL_STRAIN_RADIUS = 0.8
"""The modified equivalent radius of a hyperbolic soil at small strain."""
_MOST_DAMPING = 0.33
_SPOKEN = {"gmax_pa": "Gmax", "reference_strain": "reference strain"}
MAX_SMALL_STRAIN = 1.2e-5
"""Up to about 0.001 %, a modulus is taken for Gmax."""


@dataclass(frozen=True, kw_only=True)
class Level:
    """What a test measured at one amplitude. The modulus is that of the column as a whole."""

    rim_strain: float
    shear_modulus_pa: float
    modulus_sd_pa: float
    damping: float | None = None
    measurement_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class CurvePoint:
    """Modulus belongs to `shear_strain`, and damping to `damping_strain`."""

    shear_strain: float
    shear_modulus_pa: float
    modulus_ratio: float
    damping_strain: float
    damping: float | None
    rim_strain: float
    req_modulus: float
    req_damping: float
    measurement_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class Curves:
    gmax_pa: float
    """What `modulus_ratio` is divided by."""
    min_damping: float | None
    """Damping extrapolated to zero strain. Even at 0.0001 % hysteresis adds a little."""
    points: tuple[CurvePoint, ...]
    fits: tuple[ModelFit, ...]
    """Best first. Empty with fewer than three levels."""
    equivalent_radius: RadiusRule
    first_harmonic: bool
    warnings: tuple[str, ...]

    @property
    def best(self) -> ModelFit | None:
        return self.fits[0] if self.fits else None

    @property
    def reference_strain(self) -> float | None:
        """The best model's, if the data fix it."""
        if self.best is None or "reference_strain" in self.best.unconstrained:
            return None
        return self.best.parameters["reference_strain"]

    @property
    def largest_strain(self) -> float:
        return self.points[-1].shear_strain

    def at(self, strain: FloatArray) -> tuple[FloatArray, FloatArray]:
        """G/Gmax by the best model, and damping through the measured points.

        Beyond them, damping goes on rising with the loss of modulus (Hardin & Drnevich), up to 33 %.
        """
        damped = [(point.damping_strain, point.damping) for point in self.points if point.damping is not None]
        if self.best is None or self.reference_strain is None or len(damped) < 2:
            raise InputError("This test's strains are too small, or too few, to give curves. Test further.")
        measured_at, damping = np.array(damped).T
        ratio, measured_ratio = self.best.modulus_ratio(strain), self.best.modulus_ratio(measured_at)
        rise = max((damping[-1] - damping[0]) / (measured_ratio[0] - measured_ratio[-1]), 0)
        beyond = rise * np.maximum(measured_ratio[-1] - ratio, 0)
        within = np.interp(-ratio, -measured_ratio, damping)
        return ratio, np.minimum(within + beyond, max(_MOST_DAMPING, damping.max()))

    def as_dict(self) -> dict[str, Any]:
        best_model = self.best.model if self.best else None
        return {"best_model": best_model, "reference_strain": self.reference_strain, **asdict(self)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Curves":
        return cls(
            gmax_pa=stored["gmax_pa"],
            min_damping=stored["min_damping"],
            points=tuple(CurvePoint(**point) for point in stored["points"]),
            fits=tuple(
                ModelFit(**{**fit, "unconstrained": tuple(fit["unconstrained"])}) for fit in stored["fits"]
            ),
            equivalent_radius=stored["equivalent_radius"],
            first_harmonic=stored["first_harmonic"],
            warnings=tuple(stored["warnings"]),
        )


def fixed_radius(rule: RadiusRule, rim_strain: float) -> float:
    """Hardin & Drnevich's or Chen & Stokoe's radius; for `modified`, its value before any fit."""
    if rule == "chen-stokoe":
        return 0.82 if 0.82 * rim_strain < 1e-5 else 0.79
    return 2 / 3 if rule == "hardin-drnevich" else SMALL_STRAIN_RADIUS


def build_curves(
    levels: Sequence[Level],
    *,
    equivalent_radius: RadiusRule = "modified",
    first_harmonic: bool = False,
    gmax_pa: float | None = None,
    extrapolate: bool = False,
) -> Curves:
    """Fit the models to one or more levels, and quote each level's strain by the chosen rule.

    With `extrapolate`, Gmax comes from the best model even if the first level's strain is small.
    """
    levels = sorted(levels, key=lambda level: level.rim_strain)
    rim, modulus, sd = np.array([(v.rim_strain, v.shear_modulus_pa, v.modulus_sd_pa) for v in levels]).T
    fits = fit_models(rim, modulus, sd, first_harmonic=first_harmonic, gmax_pa=gmax_pa)
    # Two levels cannot test a model, but the hyperbola through them still gives the radius.
    shapes = fits or fit_models(rim, modulus, sd, first_harmonic=first_harmonic, gmax_pa=float(modulus[0]))
    for_modulus, for_damping = _radii(rim, equivalent_radius, shapes, first_harmonic)
    warnings = _fit_warnings(fits, float(rim[-1] * for_modulus[-1]))
    if gmax_pa is None:
        gmax_pa = float(modulus[0])
        if (is_large := rim[0] * SMALL_STRAIN_RADIUS > MAX_SMALL_STRAIN) or extrapolate:
            fitted = bool(fits) and "gmax_pa" not in fits[0].unconstrained
            gmax_pa = fits[0].parameters["gmax_pa"] if fitted else gmax_pa
            basis = (
                "extrapolated by the best model" if fitted else "the first level's modulus, which is too low"
            )
            reason = (
                "No level is below 0.001 % strain" if is_large else "The smallest strains were not reached"
            )
            warnings.append(f"{reason}, so Gmax is {basis}.")
    points = tuple(
        CurvePoint(
            shear_strain=level.rim_strain * req_modulus,
            shear_modulus_pa=level.shear_modulus_pa,
            modulus_ratio=level.shear_modulus_pa / gmax_pa,
            damping_strain=level.rim_strain * req_damping,
            damping=level.damping,
            rim_strain=level.rim_strain,
            req_modulus=req_modulus,
            req_damping=req_damping,
            measurement_id=level.measurement_id,
        )
        for level, req_modulus, req_damping in zip(levels, for_modulus, for_damping, strict=True)
    )
    return Curves(
        gmax_pa=gmax_pa,
        min_damping=_min_damping(points, fits),
        points=points,
        fits=tuple(fits),
        equivalent_radius=equivalent_radius,
        first_harmonic=first_harmonic,
        warnings=tuple(warnings),
    )


def _radii(
    rim: FloatArray, rule: RadiusRule, fits: Sequence[ModelFit], first_harmonic: bool
) -> tuple[list[float], list[float]]:
    # Where no model is fixed the hyperbola serves: its radius hardly depends on the reference strain then.
    usable = [fit for fit in fits if not fit.unconstrained] + [
        fit for fit in fits if fit.model == "hyperbolic"
    ]
    if rule != "modified" or not usable:
        radii = [fixed_radius(rule, strain) for strain in rim]
        return radii, radii
    backbone, twist_ratio = usable[0].backbone, rim / usable[0].parameters["reference_strain"]
    return (
        backbone.radius_for_modulus(twist_ratio, first_harmonic=first_harmonic).tolist(),
        backbone.radius_for_damping(twist_ratio, first_harmonic=first_harmonic).tolist(),
    )


def _min_damping(points: Sequence[CurvePoint], fits: Sequence[ModelFit]) -> float | None:
    """The intercept of measured against Masing damping, over the levels that have hardly softened."""
    small = [(p.damping_strain, p.damping) for p in points if p.damping is not None and p.modulus_ratio > 0.9]
    if len(small) < 3 or not fits or fits[0].unconstrained:
        return None
    strain, damping = np.array(small).T
    masing = fits[0].backbone.masing_damping(strain / fits[0].parameters["reference_strain"])
    if masing.max() < 3 * masing.min():
        return None
    intercept = float(np.polyfit(masing, damping, 1)[1])
    return intercept if intercept > 0 else None


def _reference_strains_as_good(fits: Sequence[ModelFit]) -> list[float]:
    scale = max(1.0, fits[0].chi_square / fits[0].degrees_of_freedom)
    return [
        fit.parameters["reference_strain"] for fit in fits if fit.chi_square < fits[0].chi_square + 4 * scale
    ]


def _fit_warnings(fits: Sequence[ModelFit], largest_strain: float) -> list[str]:
    if not fits:
        return ["A model needs at least three strain levels, so none was fitted."]
    best, warnings = fits[0], []
    if best.unconstrained:
        names = " or ".join(_SPOKEN.get(name, f"exponent {name}") for name in best.unconstrained)
        warnings.append(
            f"Strains up to {largest_strain * 100:.2g} % are too small, or too few, to fix the {best.model} "
            f"model's {names}. Test at larger strains."
        )
    elif len(as_good := _reference_strains_as_good(fits)) > 1 and max(as_good) > 1.25 * min(as_good):
        warnings.append(
            f"Models that fit about as well put the reference strain from {min(as_good) * 100:.2g} to "
            f"{max(as_good) * 100:.2g} %. Test at larger strains to tell them apart."
        )
    if best.chi_square > 10 * best.degrees_of_freedom:
        warnings.append(
            f"No model fits within the errors (chi-square {best.chi_square:.0f} for "
            f"{best.degrees_of_freedom} degrees of freedom). The parameters' errors were widened to match."
        )
    return warnings
