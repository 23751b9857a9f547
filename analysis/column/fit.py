"""Least chi-square fits of the soil models to torque against twist (Lee & Bae, 2011, eq. 8).

Torque is G J θ/L and rim strain is θ R/L, so the column's secant modulus against its rim strain is the
same fit with the dimensions divided out.
"""

import math
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.column.models import MODEL_NAMES, Backbone, ModelName
from benderlab.analysis.types import FloatArray

_MAX_RELATIVE_ERROR = 0.2
_MAX_EXTRAPOLATION = 5
_REFERENCE_STRAIN_BOUNDS = (1e-7, 1.0)
# The name of each model's exponent, then its start and its bounds.
_EXPONENTS = {"modified-hyperbolic": ("a", 1.0, 0.2, 2.0), "ramberg-osgood": ("b", 2.5, 1.2, 8.0)}


@dataclass(frozen=True, kw_only=True)
class ModelFit:
    """`parameters` has `gmax_pa`, `reference_strain`, and `a`, or `alpha` and `b`.

    Only α/γr^(b−1) of Ramberg-Osgood can be fitted. α is set to 2^(b−1), which makes the reference strain
    that at which G/Gmax is one half, as it is in the other two models.
    """

    model: ModelName
    parameters: dict[str, float]
    errors: dict[str, float | None]
    """Standard errors of the fitted parameters, widened if chi-square exceeds its degrees of freedom."""
    chi_square: float
    degrees_of_freedom: int
    unconstrained: tuple[str, ...]
    """Parameters that the data do not fix. Their values must not be used."""

    @property
    def backbone(self) -> Backbone:
        return _backbone(self.model, self.parameters)

    def modulus_ratio(self, strain: FloatArray) -> FloatArray:
        """The soil's G/Gmax."""
        return self.backbone.modulus_ratio(strain / self.parameters["reference_strain"])


def fit_models(
    rim_strain: FloatArray,
    modulus_pa: FloatArray,
    modulus_sd_pa: FloatArray,
    *,
    first_harmonic: bool = False,
    gmax_pa: float | None = None,
) -> list[ModelFit]:
    """Every model that has fewer parameters than there are points, best first. Gmax is fitted unless given.

    The best has the least Akaike criterion, so an extra parameter has to earn its place.
    """
    data = _Data(rim_strain, modulus_pa, modulus_sd_pa, first_harmonic, gmax_pa)
    fits = [_fit(model, data) for model in MODEL_NAMES if len(_bounds(model, data)) < len(rim_strain)]
    scale = max(1.0, min((fit.chi_square / fit.degrees_of_freedom for fit in fits), default=1.0))
    return sorted(fits, key=lambda fit: fit.chi_square / scale - 2 * fit.degrees_of_freedom)


@dataclass(frozen=True, eq=False)
class _Data:
    rim_strain: FloatArray
    modulus_pa: FloatArray
    modulus_sd_pa: FloatArray
    first_harmonic: bool
    gmax_pa: float | None


def _backbone(model: ModelName, parameters: dict[str, float]) -> Backbone:
    return Backbone(model, **{name: parameters[name] for name in ("a", "alpha", "b") if name in parameters})


def _bounds(model: ModelName, data: _Data) -> dict[str, tuple[float, float, float]]:
    """Start, least and greatest value of each free parameter."""
    stiffest, last = float(data.modulus_pa.max()), int(np.argmax(data.rim_strain))
    softening = max((data.gmax_pa or stiffest) / data.modulus_pa[last] - 1, 0.01)
    reference = float(np.clip(0.8 * data.rim_strain[last] / softening, 1e-6, 0.1))
    bounds = {"reference_strain": (reference, *_REFERENCE_STRAIN_BOUNDS)}
    if data.gmax_pa is None:
        bounds["gmax_pa"] = (stiffest, stiffest / 2, stiffest * 10)
    if model in _EXPONENTS:
        name, start, low, high = _EXPONENTS[model]
        bounds[name] = (start, low, high)
    return bounds


def _fit(model: ModelName, data: _Data) -> ModelFit:
    from scipy.optimize import least_squares

    bounds = _bounds(model, data)
    start, low, high = np.log(list(bounds.values())).T

    def parameters(logs: FloatArray) -> dict[str, float]:
        values = {"gmax_pa": data.gmax_pa or 0.0} | dict(zip(bounds, map(math.exp, logs), strict=True))
        return values | {"alpha": 2 ** (values["b"] - 1)} if "b" in values else values

    def residuals(logs: FloatArray) -> FloatArray:
        values = parameters(logs)
        ratio = _backbone(model, values).column_modulus_ratio(
            data.rim_strain / values["reference_strain"], first_harmonic=data.first_harmonic
        )
        return (values["gmax_pa"] * ratio - data.modulus_pa) / data.modulus_sd_pa

    solution = least_squares(residuals, start, bounds=(low, high))
    values, freedom = parameters(solution.x), len(data.rim_strain) - len(bounds)
    chi_square = 2 * float(solution.cost)
    _, singular, axes = np.linalg.svd(solution.jac, full_matrices=False)
    spread = np.linalg.norm(axes / np.maximum(singular, 1e-12)[:, None], axis=0)
    relative = dict(zip(bounds, spread * math.sqrt(max(1.0, chi_square / freedom)), strict=True))
    at_bound = np.minimum(solution.x - low, high - solution.x) < 1e-3
    loose = {
        name
        for name, hit in zip(bounds, at_bound, strict=True)
        if hit or relative[name] > _MAX_RELATIVE_ERROR
    }
    # However small its formal error, a reference strain far beyond the data rests on the model alone.
    if values["reference_strain"] > _MAX_EXTRAPOLATION * 0.8 * data.rim_strain.max():
        loose.add("reference_strain")
    return ModelFit(
        model=model,
        parameters=values,
        errors={
            name: float(error * values[name]) if error < 10 else None for name, error in relative.items()
        },
        chi_square=chi_square,
        degrees_of_freedom=freedom,
        unconstrained=tuple(name for name in bounds if name in loose),
    )
