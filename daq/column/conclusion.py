"""The end of a test: fit the models, put each level at its equivalent radius, and store the curves."""

import asyncio
from dataclasses import fields
from typing import Any

from benderlab.analysis.column.curves import CurvePoint, Level, build_curves
from benderlab.daq.column.readings import PROVISIONAL
from benderlab.daq.column.setup import Setup
from benderlab.daq.run import Run
from benderlab.db.column import add_column_test, column_test_of
from benderlab.db.measurements import load_measurement
from benderlab.db.results import Analysis, Result, load_detail, load_parameters


async def conclude(run: Run, setup: Setup, results: list[Result]) -> list[Result]:
    """Safe to call again: a level is revised once, and a test is stored once."""
    measured = [result for result in results if result.grade != "none"]
    if not measured or await column_test_of(run.store, measured[0]) is not None:
        return results
    details = {result.id: await load_detail(run.store, result.result_id) for result in measured}
    levels = [
        Level(
            rim_strain=details[result.id]["rim_strain"],
            shear_modulus_pa=result.shear_modulus_pa or 0.0,
            modulus_sd_pa=details[result.id]["modulus_sd_pa"],
            damping=result.damping,
            measurement_id=result.id,
        )
        for result in measured
        if "repeat" not in result.flags
    ]
    curves = await asyncio.to_thread(
        build_curves,
        levels,
        equivalent_radius=setup.config.equivalent_radius,
        first_harmonic=setup.kind == "resonant" and setup.config.first_harmonic,
    )
    points = {point.measurement_id: point for point in curves.points}
    final = [
        await _revise(run, result, details[result.id], points[result.id])
        if PROVISIONAL in result.flags
        else result
        for result in results
    ]
    change = details[measured[-1].id]["modulus_change"]
    await add_column_test(run.store, final, curves, modulus_change=change)
    if "damaged" in measured[-1].flags:
        await run.log("warning", "damaged", f"The test left the small-strain modulus {-change:.1%} lower.")
    return final


async def _revise(run: Run, result: Result, detail: dict[str, Any], point: CurvePoint) -> Result:
    """The same result, at the radius that the fitted model gives."""
    measurement = await load_measurement(run.store, result.id)
    kept = {
        field.name: getattr(result, field.name) for field in fields(Analysis) if hasattr(result, field.name)
    }
    radii = {name: getattr(point, name) for name in ("req_modulus", "req_damping", "damping_strain")}
    changed: dict[str, Any] = {
        "shear_strain": point.shear_strain,
        "flags": [flag for flag in result.flags if flag != PROVISIONAL],
        "density": measurement.state.density(result.frequency_hz),
        "parameters": await load_parameters(run.store, result.result_id),
        "detail": detail | radii,
    }
    return await run.add_result(measurement, Analysis(**(kept | changed)))
