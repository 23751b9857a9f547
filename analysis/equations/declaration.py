"""What is declared about an equation. The calculator, its help, the reference and the database read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from benderlab.analysis.equations.sand import PowerLaw, StrengthLaw, StrengthPowerLaw, VsLaw
from benderlab.analysis.types import FloatArray, Interval

Law = VsLaw | PowerLaw | StrengthLaw | StrengthPowerLaw
LAWS: dict[str, type[Law]] = {
    "vs": VsLaw,
    "power": PowerLaw,
    "strength": StrengthLaw,
    "strength-power": StrengthPowerLaw,
}
Basis = Literal["saturated-bender", "saturated-column", "dry"]
"""The kind of test whose Vs a correlation describes. One skeleton gives a different Vs in each."""
Bounds = dict[str, tuple[FloatArray, FloatArray]]

# Key suffix: unit as printed, suffix of the function's SI argument, factor to SI. The first match holds.
_UNITS = {
    "_kg_m3": ("kg/m3", "_kg_m3", 1.0),
    "_kg_m2": ("kg m2", "_kg_m2", 1.0),
    "_kn_m3": ("kN/m3", "_n_m3", 1e3),
    "_m_s": ("m/s", "_m_s", 1.0),
    "_kpa": ("kPa", "_pa", 1e3),
    "_mpa": ("MPa", "_pa", 1e6),
    "_pct": ("%", "", 0.01),
    "_deg": ("deg", "_deg", 1.0),
    "_hz": ("Hz", "_hz", 1.0),
    "_mm": ("mm", "_m", 1e-3),
    "_g": ("g", "_kg", 1e-3),
}


def unit_of(key: str) -> str:
    return next((unit for suffix, (unit, _, _) in _UNITS.items() if key.endswith(suffix)), "")


def si_form(key: str) -> tuple[str, float]:
    """The name that the functions use for ``key``, and the factor that takes its value there."""
    for suffix, (_, si_suffix, factor) in _UNITS.items():
        if key.endswith(suffix):
            return key.removesuffix(suffix) + si_suffix, factor
    return key, 1.0


@dataclass(frozen=True)
class Quantity:
    """An input or output. Its unit is the end of its key. A numeric input must be positive."""

    key: str
    meaning: str
    optional: bool = False
    may_be_zero: bool = False
    text: bool = False

    @property
    def unit(self) -> str:
        return unit_of(self.key)


@dataclass(frozen=True)
class Coefficients:
    """One sand's constants for one law, published or fitted."""

    sand: str
    law: Law
    source: str
    valid: Mapping[str, Interval]
    mean_error: float
    """Mean absolute error: a fraction of Vs, or degrees of friction angle for the strength laws."""
    spread: float
    """Half-width of the 95 % prediction interval, in the unit of ``mean_error``."""
    basis: Basis = "saturated-bender"
    version: int = 1
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    """Doubts about a fit. They go with every answer that it gives."""

    @property
    def law_name(self) -> str:
        return next(name for name, law in LAWS.items() if type(self.law) is law)


@dataclass(frozen=True)
class Equation:
    """``function`` takes the inputs under their SI names, and ``law`` where the equation has one.

    It returns its only output, or a named tuple of them. Raise ``version`` with any change to an answer.
    """

    name: str
    title: str
    citation: str
    form: tuple[str, ...]
    inputs: tuple[Quantity, ...]
    outputs: tuple[Quantity, ...]
    function: Callable[..., Any]
    example: Mapping[str, float | str]
    version: int = 1
    constants: Mapping[str, object] = field(default_factory=dict)
    valid: Mapping[str, Interval] = field(default_factory=dict)
    law: type[Law] | None = None
    scatter: Callable[[Mapping[str, Any], Law, float], Bounds] | None = None
    """From the SI inputs and outputs, the law and its spread: the 95 % bounds of outputs, in SI."""
    caution: Callable[[Mapping[str, Any]], str | None] | None = None
    """From the SI inputs and outputs: a warning that no range expresses."""
    notes: tuple[str, ...] = ()
