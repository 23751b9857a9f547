"""A specimen's resonant-column and torsional-shear tests, ready to draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.plain import plain
from benderlab.daq.procedures.column.compare import compare_gmax
from benderlab.daq.procedures.column.stored import (
    ResonantDetail,
    level_detail,
)
from benderlab.daq.web.derived import equations_of
from benderlab.daq.web.forms import typed_number
from benderlab.daq.web.laws import published_curves
from benderlab.db.column import ColumnTest, list_column_tests
from benderlab.db.equations import Derivation, load_derivations
from benderlab.db.results import list_results, load_detail, load_result
from benderlab.db.runs import StoredSpecimen
from benderlab.db.store import Store

_CURVE_POINTS = 120
_MOST_PLASTIC = 200
_DAMPINGS = ("damping_steady", "damping_decay", "drive_damping")


async def column_section(
    store: Store, specimen: StoredSpecimen, test_id: str | None, plasticity: str | None = None
) -> dict[str, Any]:
    """Every test's curves; and the records and published curves of the test named, or else the latest."""
    specimen_id, index = specimen.id, typed_number(plasticity, "Plasticity index") if plasticity else None
    if index is not None and not 0 <= index <= _MOST_PLASTIC:
        raise InputError(f"Give a plasticity index from 0 to {_MOST_PLASTIC}.")
    tests = await list_column_tests(store, specimen_id=specimen_id)
    if not tests:
        return {"tests": []}
    chosen = next((test for test in tests if test.id == test_id), tests[-1])
    levels = [await load_result(store, level_id) for level_id in chosen.measurement_ids]
    doubtful = {result.id for result in await list_results(store, specimen_id=specimen_id, grade="doubtful")}
    predicted = {test.id: await _predictions(store, test) for test in tests}
    return {
        "tests": [_test(test, predicted[test.id], doubtful) for test in tests],
        "equations": await equations_of(store, [each for found in predicted.values() for each in found]),
        "chosen": chosen.id,
        "published": published_curves(specimen.description, levels[0].effective_stress_pa, index),
        "levels": [
            {"result": level.as_dict(), **level_records(await load_detail(store, level.result_id))}
            for level in levels
        ],
        "comparisons": [plain(each.as_dict()) for each in await compare_gmax(store, specimen_id)],
    }


async def _predictions(store: Store, test: ColumnTest) -> list[Derivation]:
    first = await load_result(store, test.measurement_id)
    return [each for each in await load_derivations(store, first.result_id) if each.curve]


def _test(test: ColumnTest, predicted: list[Derivation], doubtful: set[str]) -> dict[str, Any]:
    curves, fitted = test.curves, None
    if curves.best is not None:
        strain = np.geomspace(curves.points[0].shear_strain / 1.5, curves.largest_strain * 1.5, _CURVE_POINTS)
        ratio = curves.best.modulus_ratio(strain) * curves.best.parameters["gmax_pa"] / curves.gmax_pa
        fitted = plain({"shear_strain": strain, "modulus_ratio": ratio})
    return test.as_dict() | {
        "fitted": fitted,
        "predicted": [each.as_dict() for each in predicted],
        "doubtful_ids": sorted(doubtful.intersection(test.measurement_ids)),
    }


def level_records(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the records of one strain level, for plotting. An imported level may have none."""
    detail = level_detail(stored)
    values = detail.model_dump() if detail else {}
    shown = {key: values.get(key) for key in ("table", "decay", *_DAMPINGS)}
    shown |= {"loops": values.get("loops", []), "resonance": None, "damping_half_power": None}
    if isinstance(detail, ResonantDetail):
        shown["resonance"] = _resonance(detail)
        shown["damping_half_power"] = detail.damping_half_power if detail.symmetric else None
    return dict(plain(shown))


def _resonance(detail: ResonantDetail) -> dict[str, Any]:
    (hz, rad_per_nm, peak, bursts), width = detail.curve(_CURVE_POINTS + 1), detail.half_power
    return {
        "bursts": {key: [getattr(burst, key) for burst in bursts] for key in ("frequency_hz", "rad_per_nm")},
        "curve": {"frequency_hz": hz, "rad_per_nm": rad_per_nm},
        "half_power": width
        and {"frequency_hz": [width.low_hz, width.high_hz], "rad_per_nm": [peak / 2**0.5] * 2},
    }
