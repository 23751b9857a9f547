"""A soil's G/Gmax and damping against strain, over the whole range that an earthquake can reach."""

from dataclasses import dataclass

import numpy as np

from benderlab.analysis.column.curves import Curves
from benderlab.analysis.equations.catalogue import EQUATIONS
from benderlab.analysis.equations.evaluation import evaluate
from benderlab.analysis.equations.rows import find_column
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.table import DataTable
from benderlab.analysis.types import FloatArray

STRAINS = np.geomspace(1e-6, 0.1, 41)
GREATEST_DAMPING = 0.5
"""The solver's complex modulus has no meaning from here on."""
GREATEST_EXTENDED_DAMPING = 0.25


@dataclass(frozen=True, kw_only=True, eq=False)
class SoilCurves:
    """Strain and damping are fractions. Between points a value is linear in log strain; beyond them, flat."""

    source: str
    strain: FloatArray
    modulus_ratio: FloatArray
    damping: FloatArray
    supported_strain: float = np.inf
    """The greatest strain that data stand behind."""
    beyond: str = "extrapolated"
    """What the curves are past that strain."""
    warnings: tuple[str, ...] = ()
    simulated: bool = False

    def __post_init__(self) -> None:
        if self.damping.max() >= GREATEST_DAMPING:
            raise InputError(
                f"{self.source}: damping reaches {self.damping.max():.0%}, and the solver needs it below "
                f"{GREATEST_DAMPING:.0%}. Check its unit and the stress."
            )

    def at(self, strain: float) -> tuple[float, float]:
        """G/Gmax and damping."""
        where, known = np.log(max(strain, 1e-12)), np.log(self.strain)
        return float(np.interp(where, known, self.modulus_ratio)), float(
            np.interp(where, known, self.damping)
        )


def linear_curves(damping: float) -> SoilCurves:
    ones = np.ones_like(STRAINS)
    return SoilCurves(source="linear elastic", strain=STRAINS, modulus_ratio=ones, damping=damping * ones)


def reinforced_curves(cement_pct: float, vinyl_pct: float, stress_pa: float) -> SoilCurves:
    equation = EQUATIONS["vinyl-cement"]
    mix = {"cement_pct": cement_pct, "vinyl_pct": vinyl_pct, "stress_kpa": stress_pa / 1e3}
    greatest_pct = equation.valid["strain_pct"][1]
    curve = evaluate(equation, {**mix, "strain_pct": 100 * STRAINS}).outputs
    return SoilCurves(
        source=f"Kim (2021), {cement_pct:g} % cement, {vinyl_pct:g} % vinyl, {stress_pa / 1e3:.3g} kPa",
        strain=STRAINS,
        modulus_ratio=curve["modulus_ratio"],
        damping=curve["damping"],
        supported_strain=greatest_pct / 100,
        warnings=tuple(evaluate(equation, {**mix, "strain_pct": greatest_pct}).warnings),
    )


def measured_curves(curves: Curves, source: str) -> SoilCurves:
    """The measured points, continued past the last one with the best model that the data fix."""
    model = next((fit for fit in curves.fits if not fit.unconstrained), None)
    damped = sorted(
        (point.damping_strain, point.damping) for point in curves.points if point.damping is not None
    )
    if model is None or len(damped) < 3:
        raise InputError(
            f"{source} has too few strain levels, or too small ones, to extend its curves. "
            "Test it to larger strains, or give the layer other curves."
        )
    strain, ratio = np.array(sorted((point.shear_strain, point.modulus_ratio) for point in curves.points)).T
    grid = np.append(STRAINS[~np.isclose(STRAINS, strain[-1], rtol=0.01)], strain[-1])
    grid.sort()
    extension = ratio[-1] * model.modulus_ratio(grid) / model.modulus_ratio(strain[-1:])
    modulus_ratio = np.where(grid > strain[-1], extension, np.interp(np.log(grid), np.log(strain), ratio))

    # Past the data, damping goes on growing in step with the loss of modulus, at its measured rate.
    damping_strain, damping = np.array(damped).T
    fitted_ratio = model.modulus_ratio(damping_strain)
    rate = max(-float(np.polyfit(fitted_ratio, damping, 1)[0]), 0.0)
    growth = rate * np.maximum(fitted_ratio[-1] - model.modulus_ratio(grid), 0)
    held = np.interp(np.log(grid), np.log(damping_strain), damping)
    return SoilCurves(
        source=source,
        strain=grid,
        modulus_ratio=np.minimum.accumulate(np.minimum(modulus_ratio, 1)),
        damping=np.clip(held + growth, 0, max(GREATEST_EXTENDED_DAMPING, damping.max())),
        supported_strain=float(strain[-1]),
        beyond=f"extended with the fitted {model.model} model",
        warnings=tuple(warning.rstrip(".") for warning in curves.warnings),
    )


def tabulated_curves(table: DataTable) -> SoilCurves:
    """From the columns ``strain_pct``, ``modulus_ratio`` and ``damping_pct``."""
    ratio_column = table.find("modulus_ratio", "G/Gmax", "G/G0")
    columns = (find_column(table, "strain_pct"), ratio_column, find_column(table, "damping_pct"))
    if None in columns:
        raise InputError(
            f"{table.name} needs the columns strain_pct, modulus_ratio and damping_pct; "
            f"it has {', '.join(table.header)}."
        )
    strain_pct, ratio, damping_pct = (table.numbers(column or 0) for column in columns)
    for row, *values in zip(table.rows, strain_pct, ratio, damping_pct, strict=True):
        if not (0 < values[0] <= 100 and 0 < values[1] <= 1.05 and values[2] >= 0):
            raise InputError(
                f"{table.name}, line {row.line}: strain_pct must be above 0 and at most 100, modulus_ratio "
                "above 0 and at most 1, and damping_pct not negative."
            )
    order = np.argsort(strain_pct)
    if len(order) < 2 or np.any(np.diff(strain_pct[order]) == 0):
        raise InputError(f"{table.name} needs two or more rows, each at a different strain.")
    fractions = damping_pct.max() < 0.5 and ratio.min() < 0.9
    supported_pct = _last_supported(table, strain_pct)
    return SoilCurves(
        source=table.name,
        strain=strain_pct[order] / 100,
        modulus_ratio=ratio[order],
        damping=damping_pct[order] / 100,
        supported_strain=supported_pct / 100,
        beyond="extrapolated" if supported_pct < strain_pct.max() else "held flat",
        warnings=("damping_pct stays below 0.5: it looks like a fraction, not a percentage",)
        if fractions
        else (),
    )


def _last_supported(table: DataTable, strain_pct: FloatArray) -> float:
    """An exported table marks the rows that no data stand behind."""
    if table.find("extrapolated") is None:
        return float(strain_pct.max())
    backed = [text.lower() != "true" for text in table.texts("extrapolated")]
    return float(strain_pct[backed].max(initial=strain_pct.min()))


def curve_rows(curves: SoilCurves) -> tuple[list[str], list[list[object]]]:
    """A table in the percentages that site-response programs take. `tabulated_curves` reads it back."""
    rows: list[list[object]] = [
        [
            *(float(f"{value:.5g}") for value in (100 * strain, ratio, 100 * damping)),
            bool(strain > curves.supported_strain * 1.0001),
        ]
        for strain, ratio, damping in zip(curves.strain, curves.modulus_ratio, curves.damping, strict=True)
    ]
    return ["strain_pct", "modulus_ratio", "damping_pct", "extrapolated"], rows
