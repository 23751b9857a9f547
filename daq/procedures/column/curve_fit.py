"""The end of a test: fit the models, put each level at its equivalent radius, and store the curves."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace

from benderlab.analysis.column.curves import Curves, Level, build_curves
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.column.readings import DRIVE_FLOOR, PROVISIONAL
from benderlab.daq.procedures.column.setup import Setup
from benderlab.daq.procedures.column.stored import (
    MeasuredDetail,
)
from benderlab.daq.results.recording import PRESSURE_MOVED
from benderlab.daq.rig.run import Run
from benderlab.db.column import add_column_test, column_test_of
from benderlab.db.measurements import load_measurement
from benderlab.db.results import Analysis, Result, load_analysis


async def conclude(run: Run, setup: Setup, results: list[Result]) -> list[Result]:
    """Safe to call again: a level is revised once, and a test is stored once."""
    measured = [result for result in results if result.grade != "none" and not result.withdrawn]
    if not measured or await column_test_of(run.store, measured[0]) is not None:
        return results
    analyses = {result.id: await load_analysis(run.store, result) for result in measured}
    curves = await asyncio.to_thread(fit_curves, setup, analyses)
    revised = at_fitted_radii(analyses, curves)
    final = [
        await run.add_result(await load_measurement(run.store, result.id), revised[result.id])
        if result.id in revised
        else result
        for result in results
    ]
    change = MeasuredDetail.load(analyses[measured[-1].id].detail).modulus_change
    async with run.store.transaction() as transaction:
        await add_column_test(transaction, final, curves, modulus_change=change)
    if change is not None and "damaged" in measured[-1].flags:
        await run.log("warning", "damaged", f"The test left the small-strain modulus {-change:.1%} lower.")
    return final


def fit_curves(setup: Setup, measured: Mapping[str, Analysis]) -> Curves:
    """`measured` holds the levels that have a value, by measurement id."""
    rising = {key: analysis for key, analysis in measured.items() if "repeat" not in analysis.flags}
    steady = {key: analysis for key, analysis in rising.items() if PRESSURE_MOVED not in analysis.flags}
    details = {key: MeasuredDetail.load(analysis.detail) for key, analysis in rising.items()}
    levels = [
        Level(
            rim_strain=details[measurement_id].rim_strain,
            shear_modulus_pa=analysis.shear_modulus_pa or 0.0,
            modulus_sd_pa=details[measurement_id].modulus_sd_pa,
            damping=analysis.damping,
            measurement_id=measurement_id,
        )
        for measurement_id, analysis in (steady or rising).items()
    ]
    return build_curves(
        levels,
        equivalent_radius=setup.config.equivalent_radius,
        first_harmonic=KINDS[setup.kind].at_resonance and setup.config.first_harmonic,
        extrapolate=any(DRIVE_FLOOR in level.flags and level.gmax_pa is None for level in rising.values()),
    )


def at_fitted_radii(measured: Mapping[str, Analysis], curves: Curves) -> dict[str, Analysis]:
    """Those whose strain was provisional, each at the radius that the fitted model gives."""
    points = {point.measurement_id: point for point in curves.points}
    revised = {}
    for measurement_id, analysis in measured.items():
        if PROVISIONAL not in analysis.flags:
            continue
        final = replace(analysis, flags=[flag for flag in analysis.flags if flag != PROVISIONAL])
        if point := points.get(measurement_id):  # one that was left out of the fit keeps the fixed radius
            radii = {name: getattr(point, name) for name in ("req_modulus", "req_damping", "damping_strain")}
            final = replace(final, shear_strain=point.shear_strain, detail=final.detail | radii)
        revised[measurement_id] = final
    return revised
