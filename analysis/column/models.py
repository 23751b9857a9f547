"""Nonlinear soil models, and the torque and equivalent radius that follow by stress integration.

After Lee & Bae (2011). Strain is given as a multiple of the reference strain, and twist as a multiple
of the twist that brings the specimen's rim to that strain. Every integral is taken over the *loss* of
modulus, which keeps its precision at small strain, where the paper's closed form (eq. 7) cancels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

ModelName = Literal["hyperbolic", "modified-hyperbolic", "ramberg-osgood"]
MODEL_NAMES: tuple[ModelName, ...] = get_args(ModelName)

# Gauss-Legendre on 0..1, with the nodes cubed to crowd them at the axis, where a power law is not smooth.
_roots, _weights = np.polynomial.legendre.leggauss(48)
_NODES = ((_roots + 1) / 2) ** 3
_WEIGHTS = 1.5 * _weights * ((_roots + 1) / 2) ** 2
_TORQUE_WEIGHTS = 4 * _NODES**3 * _WEIGHTS
_SOIL_ENERGY_WEIGHTS = 2 * _NODES * _WEIGHTS
_COLUMN_ENERGY_WEIGHTS = 4 * _NODES * (1 - _NODES**2) * _WEIGHTS
# Fourier's first cosine coefficient of a Masing loop, as a weighted sum over the backbone.
_ANGLES = (np.arange(24) + 0.5) * math.pi / 24
_LOOP_NODES = (1 - np.cos(_ANGLES)) / 2
_LOOP_WEIGHTS = -_LOOP_NODES * np.cos(_ANGLES) / 6
_TWIST_RATIO_RANGE = (1e-9, 1e4)


@dataclass(frozen=True)
class Backbone:
    """The shape of a stress-strain curve: `a` is the hyperbola's curvature; `alpha`, `b` Ramberg-Osgood's."""

    model: ModelName
    a: float = 1.0
    alpha: float = 1.0
    b: float = 2.0

    def modulus_ratio(self, strain_ratio: ArrayLike) -> FloatArray:
        """The soil's secant G/Gmax."""
        return 1 / (1 + self._plastic_ratio(strain_ratio))

    def masing_damping(self, strain_ratio: ArrayLike) -> FloatArray:
        """The soil's hysteretic damping by Masing's rule."""
        unrecovered = self._loss(strain_ratio) - self._mean_loss(strain_ratio, _SOIL_ENERGY_WEIGHTS)
        return 2 / math.pi * unrecovered / self.modulus_ratio(strain_ratio)

    def column_modulus_ratio(self, twist_ratio: ArrayLike, *, first_harmonic: bool = False) -> FloatArray:
        """Torque over the torque of a linear specimen, T L/(θ J Gmax).

        Resonance feels the `first_harmonic` of the torque, which for a Masing loop is a little less
        than the torque at the loop's tip.
        """
        return 1 - self._column_loss(twist_ratio, first_harmonic)

    def column_damping(self, twist_ratio: ArrayLike, *, first_harmonic: bool = False) -> FloatArray:
        """Masing damping of the torque-twist curve."""
        loss = self._mean_loss(twist_ratio, _TORQUE_WEIGHTS)
        unrecovered = loss - self._mean_loss(twist_ratio, _COLUMN_ENERGY_WEIGHTS)
        return 2 / math.pi * unrecovered / (1 - self._column_loss(twist_ratio, first_harmonic))

    def radius_for_modulus(self, twist_ratio: ArrayLike, *, first_harmonic: bool = False) -> FloatArray:
        """The fraction of the radius at which the soil's secant modulus is the column's."""
        twist = np.clip(np.asarray(twist_ratio, dtype=float), *_TWIST_RATIO_RANGE)
        return _matching_radius(self._loss, twist, self._column_loss(twist, first_harmonic))

    def radius_for_damping(self, twist_ratio: ArrayLike, *, first_harmonic: bool = False) -> FloatArray:
        """The fraction of the radius at which the soil's Masing damping is the column's."""
        twist = np.clip(np.asarray(twist_ratio, dtype=float), *_TWIST_RATIO_RANGE)
        damping = self.column_damping(twist, first_harmonic=first_harmonic)
        return _matching_radius(self.masing_damping, twist, damping)

    def _column_loss(self, twist_ratio: ArrayLike, first_harmonic: bool) -> FloatArray:
        if not first_harmonic:
            return self._mean_loss(twist_ratio, _TORQUE_WEIGHTS)
        around_loop = np.multiply.outer(np.asarray(twist_ratio, dtype=float), _LOOP_NODES)
        return np.asarray(self._mean_loss(around_loop, _TORQUE_WEIGHTS) @ _LOOP_WEIGHTS)

    def _loss(self, strain_ratio: ArrayLike) -> FloatArray:
        plastic = self._plastic_ratio(strain_ratio)
        return plastic / (1 + plastic)

    def _mean_loss(self, rim_ratio: ArrayLike, weights: FloatArray) -> FloatArray:
        return np.asarray(self._loss(np.multiply.outer(np.asarray(rim_ratio, dtype=float), _NODES)) @ weights)

    def _plastic_ratio(self, strain_ratio: ArrayLike) -> FloatArray:
        """Gmax/G − 1: plastic over elastic strain."""
        log_strain = np.log(np.maximum(np.asarray(strain_ratio, dtype=float), 1e-300))
        if self.model != "ramberg-osgood":
            return np.asarray(np.exp(self.a * log_strain))
        # Newton's method on the logarithm of stress: convex, and started above the root, so it cannot fail.
        log_alpha, power = math.log(self.alpha), self.b - 1
        log_stress = np.minimum(log_strain, (log_strain - log_alpha) / self.b)
        for _ in range(50):
            plastic = np.exp(log_alpha + power * log_stress)
            step = (log_stress + np.log1p(plastic) - log_strain) / (1 + power * plastic / (1 + plastic))
            log_stress = log_stress - step
            if np.all(np.abs(step) < 1e-10):
                break
        return np.asarray(np.exp(log_alpha + power * log_stress))


def _matching_radius(
    quantity: Callable[[FloatArray], FloatArray], twist: FloatArray, wanted: FloatArray
) -> FloatArray:
    """Bisect for the radius at which a quantity that grows with strain reaches `wanted`."""
    low, high = np.zeros_like(twist), np.full_like(twist, 2.0)
    for _ in range(32):
        middle = (low + high) / 2
        short = quantity(middle * twist) < wanted
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


@dataclass(frozen=True)
class EquivalentRadius:
    """Fractions of the specimen's radius at which to quote the strain."""

    req_damping: float
    req_modulus: float


def equivalent_radius(
    model: str,
    twist_ratio: float,
    *,
    a: float | None = None,
    alpha: float | None = None,
    b: float | None = None,
) -> EquivalentRadius:
    """The modified equivalent radius of Lee & Bae (2011) at a twist of `twist_ratio` = θ/θr."""
    backbone = _checked_backbone(model, {"a": a, "alpha": alpha, "b": b})
    if not 0 < twist_ratio <= _TWIST_RATIO_RANGE[1]:
        raise InputError(f"twist_ratio must be above 0 and at most 10000, not {twist_ratio:g}.")
    return EquivalentRadius(
        req_damping=float(backbone.radius_for_damping(twist_ratio)),
        req_modulus=float(backbone.radius_for_modulus(twist_ratio)),
    )


_PARAMETER_RANGES: dict[ModelName, dict[str, tuple[float, float]]] = {
    "hyperbolic": {},
    "modified-hyperbolic": {"a": (0.05, 2.0)},
    "ramberg-osgood": {"alpha": (1e-6, 1e6), "b": (1.05, 10.0)},
}


def _checked_backbone(model: str, parameters: dict[str, float | None]) -> Backbone:
    if model not in MODEL_NAMES:
        raise InputError(f"There is no soil model {model!r}. Choose from {', '.join(MODEL_NAMES)}.")
    ranges = _PARAMETER_RANGES[model]
    given = {name: value for name, value in parameters.items() if value is not None}
    if given.keys() != ranges.keys():
        wanted = " and ".join(ranges) or "no parameter"
        raise InputError(f"The {model} model takes {wanted}; it was given {', '.join(given) or 'none'}.")
    for name, (low, high) in ranges.items():
        if not low <= given[name] <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {given[name]:g}.")
    return Backbone(model, **given)
