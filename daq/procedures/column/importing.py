"""Stores curves that were fitted from another rig's tables, as a test like any other."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from benderlab.analysis.column.curves import MAX_SMALL_STRAIN, CurvePoint, Curves
from benderlab.analysis.column.imports import Sweep
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.column.readings import GMAX_DOUBTFUL
from benderlab.daq.procedures.column.stored import (
    ImportedDetail,
    ImportedSweep,
)
from benderlab.daq.results.recording import store_result
from benderlab.daq.results.specimen_check import store_warnings
from benderlab.db.column import ColumnTest, add_column_test, list_column_tests
from benderlab.db.events import LogEntry
from benderlab.db.kinds import KindName
from benderlab.db.measurements import add_measurement
from benderlab.db.results import Analysis, Result
from benderlab.db.runs import set_run_status, start_run
from benderlab.db.store import Store


async def store_curves(
    store: Store,
    specimen: SpecimenConfig,
    kind: KindName,
    curves: Curves,
    settings: dict[str, Any],
    sweeps: Sequence[Sweep] = (),
    warnings: Sequence[LogEntry] = (),
) -> ColumnTest:
    """`settings` says where the numbers came from. With `sweeps`, each level keeps its own as well."""
    run = await start_run(
        store,
        rig="import",
        kind="import",
        name=kind,
        simulated=False,
        specimen_file=specimen.model_dump(mode="json"),
    )
    await store_warnings(store, warnings, run.id)
    state = specimen.state()
    by_strain: Sequence[Sweep | None] = sorted(sweeps, key=lambda sweep: sweep.rim_strain or 0)
    results: list[Result] = []
    points = []
    for part, point in enumerate(curves.points):
        measurement = await add_measurement(store, run, kind, state, settings=settings, part=part)
        analysis = _analysis(curves, point, state, by_strain[part] if sweeps else None)
        if results and results[0].grade == "doubtful" and analysis.gmax_pa:
            analysis = replace(analysis, grade="doubtful", flags=[*analysis.flags, GMAX_DOUBTFUL])
        results.append(await store_result(store, measurement, analysis))
        points.append(replace(point, measurement_id=measurement.id))
    async with store.transaction() as transaction:
        await add_column_test(
            transaction, results, replace(curves, points=tuple(points)), modulus_change=None
        )
    await set_run_status(store, run.id, "complete")
    return (await list_column_tests(store, run_id=run.id))[0]


def _analysis(curves: Curves, point: CurvePoint, state: SpecimenState, sweep: Sweep | None) -> Analysis:
    frequency_hz = sweep.fit.frequency_hz if sweep else None
    density = state.density(frequency_hz)
    flags = ["imported", *(sweep.fit.flags if sweep else ())]
    small_strain = curves.points[0].shear_strain <= MAX_SMALL_STRAIN
    table = None
    if sweep is not None:
        hz, twist_rad = list(sweep.frequency_hz), list(sweep.twist)
        table = ImportedSweep(file=str(sweep.file), frequency_hz=hz, twist_rad=twist_rad)
    return Analysis(
        method="imported",
        grade="doubtful" if "coarse_sweep" in flags else "good",
        flags=flags if small_strain else [*flags, "no_small_strain"],
        density=density,
        vs_m_s=math.sqrt(point.shear_modulus_pa / density.kg_m3),
        gmax_pa=curves.gmax_pa if small_strain else None,
        frequency_hz=frequency_hz,
        shear_strain=point.shear_strain,
        shear_modulus_pa=point.shear_modulus_pa,
        damping=point.damping,
        detail=ImportedDetail(**asdict(point), table=table).model_dump(),
    )
