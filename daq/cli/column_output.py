"""How the column commands print a test."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benderlab.analysis.column.curves import Curves
from benderlab.analysis.column.fit import ModelFit
from benderlab.daq.cli.output import number, print_filled, print_table, remark, specimen_title
from benderlab.daq.procedures.column.compare import GmaxComparison, compare_gmax
from benderlab.daq.procedures.column.stored import (
    level_detail,
)
from benderlab.daq.results.fields import DAMPING, FREQUENCY, GMAX, MODULUS, STRAIN, STRESS, VS
from benderlab.db.column import column_test_of
from benderlab.db.results import Result, load_detail
from benderlab.db.store import SHORT_ID, Store


async def levels_as_dict(store: Store, levels: Sequence[Result]) -> dict[str, Any]:
    """The row of the smallest strain, with the whole test inside it."""
    first = next((level for level in levels if level.grade != "none"), levels[0])
    test = await column_test_of(store, first)
    return first.as_dict() | {
        "measurements": [level.as_dict() | await _other_dampings(store, level) for level in levels],
        "test": test.as_dict() if test else None,
        "comparison": next((found.as_dict() for found in await _comparisons(store, first)), None),
    }


async def print_test(store: Store, levels: Sequence[Result]) -> None:
    """Print a column test's levels, models and comparison with the benders."""
    first = next((level for level in levels if level.grade != "none"), levels[0])
    print(f"{specimen_title(first)}: {first.kind} test")
    print_filled([_level_row(level, await _other_dampings(store, level)) for level in levels])
    if (test := await column_test_of(store, first)) is None:
        return
    print()
    print_curves(test.curves)
    if test.modulus_change is not None:
        print(f"Repeating the smallest strain changed its modulus by {test.modulus_change:+.1%}.")
    if comparisons := await _comparisons(store, first):
        print()
        print_comparisons(comparisons)


async def draw_test(store: Store, levels: Sequence[Result], path: Path) -> None:
    """Save the plot of a column test, or of its last level if it has no curves."""
    from benderlab.daq.outputs.plots.saving import save_figure
    from benderlab.daq.outputs.plots.stored_column import column_test_figure, result_figure

    test = await column_test_of(store, levels[0])
    save_figure(await (column_test_figure(store, test) if test else result_figure(store, levels[-1])), path)


def print_curves(curves: Curves) -> None:
    """Print Gmax and the fitted models."""
    damping = "" if curves.min_damping is None else f"; damping at zero strain {curves.min_damping:.2%}"
    print(f"Gmax {GMAX.text(curves.gmax_pa)} MPa{damping}; equivalent radius: {curves.equivalent_radius}")
    if curves.fits:
        print_table(
            ("model", "Gmax MPa", "reference strain %", "a or b", "chi-square", "freedom", ""),
            (
                (
                    fit.model,
                    _parameter(fit, "gmax_pa", 1e-6),
                    _parameter(fit, "reference_strain", 100),
                    _parameter(fit, "a" if "a" in fit.parameters else "b", 1),
                    f"{fit.chi_square:.1f}",
                    str(fit.degrees_of_freedom),
                    "best" if fit is curves.best else "",
                )
                for fit in curves.fits
            ),
        )
    for warning in curves.warnings:
        remark(f"Warning: {warning}")


def print_comparisons(comparisons: Sequence[GmaxComparison]) -> None:
    """Print Gmax by bender beside Gmax by column."""
    print_table(
        ("stress kPa", "column", "bender Gmax MPa", "column Gmax MPa", "Vs ratio", "Biot's ratio", "verdict"),
        (
            (
                STRESS.text(found.effective_stress_pa),
                found.kind + (" (simulated)" if found.simulated else ""),
                f"{GMAX.text(found.bender_gmax_pa)} at {found.bender_density_kg_m3:.0f} kg/m3",
                f"{GMAX.text(found.column_gmax_pa)} at {found.column_density_kg_m3:.0f} kg/m3",
                f"{found.vs_ratio:.3f}",
                f"{found.biot_vs_ratio:.3f}",
                f"{'agree' if found.agree else 'differ'} ({found.gmax_ratio - 1:+.1%})"
                + (", bender after column" if found.bender_after_column else ""),
            )
            for found in comparisons
        ),
    )


async def _comparisons(store: Store, first: Result) -> list[GmaxComparison]:
    return [found for found in await compare_gmax(store, first.specimen_id) if found.column_id == first.id]


async def _other_dampings(store: Store, level: Result) -> dict[str, float | None]:
    detail = level_detail(await load_detail(store, level.result_id))
    return {
        key: getattr(detail, key, None) for key in ("damping_half_power", "damping_decay", "damping_strain")
    }


def _level_row(level: Result, dampings: dict[str, float | None]) -> dict[str, str]:
    return {
        "id": level.id[:SHORT_ID],
        STRAIN.heading: number(level.shear_strain, ".5f", STRAIN.scale),  # so that the points line up
        FREQUENCY.unit: FREQUENCY.text(level.frequency_hz),
        **{field.heading: field.text(getattr(level, field.key)) for field in (VS, MODULUS, DAMPING)},
        "half-power": DAMPING.text(dampings["damping_half_power"]),
        "decay": DAMPING.text(dampings["damping_decay"]),
        "grade": level.grade,
        "flags": ", ".join(level.flags) or "-",
    }


def _parameter(fit: ModelFit, name: str, scale: float) -> str:
    if name in fit.unconstrained:
        return "not fixed"
    error = fit.errors.get(name)
    return number(fit.parameters.get(name), ".4g", scale) + (f" +/- {error * scale:.2g}" if error else "")
