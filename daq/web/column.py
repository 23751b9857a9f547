"""A specimen's resonant-column and torsional-shear tests, ready to draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benderlab.analysis.column.sweep import MAX_SKEW
from benderlab.analysis.plain import plain
from benderlab.daq.procedures.column.compare import compare_gmax
from benderlab.daq.web.derived import equations_of
from benderlab.db.column import ColumnTest, list_column_tests
from benderlab.db.equations import Derivation, load_derivations
from benderlab.db.results import list_results, load_detail, load_result
from benderlab.db.store import Store

_CURVE_POINTS = 120
_LOOP_KEYS = ("cycle", "shear_modulus_pa", "damping", "twist_rad", "torque_nm")
_DAMPINGS = ("damping_steady", "damping_decay", "drive_damping")


async def column_section(store: Store, specimen_id: str, test_id: str | None) -> dict[str, Any]:
    """Every test's curves, and the records of one test: that named, or else the latest."""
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


def level_records(detail: Mapping[str, Any]) -> dict[str, Any]:
    """What lies behind one strain level. An imported level may have none of it."""
    width = detail.get("half_power")
    symmetric = width is not None and abs(width["skew"]) <= MAX_SKEW  # a leaning peak's width is no damping
    return {
        "resonance": _resonance(detail) if "sweep" in detail else None,
        "table": detail.get("table"),
        "decay": detail.get("decay"),
        "loops": [{key: loop[key] for key in _LOOP_KEYS} for loop in detail.get("loops", [])],
        **{key: detail.get(key) for key in _DAMPINGS},
        "damping_half_power": detail.get("damping_half_power") if symmetric else None,
    }


def _resonance(detail: Mapping[str, Any]) -> dict[str, Any]:
    """Twist per torque: the bursts, and the linear oscillator through the peak."""
    omega2, loss, peak = detail["oscillator"]["omega2"], detail["oscillator"]["loss"], detail["peak"]
    reach = min(3 * loss / omega2, 0.6)
    span_hz = np.sqrt(omega2) / (2 * np.pi) * np.linspace(1 - reach, 1 + reach, _CURVE_POINTS + 1)

    def linear(hz: Any) -> Any:
        return 1 / np.hypot(omega2 - (2 * np.pi * hz) ** 2, loss)

    scale = peak["twist_rad"] / peak["torque_nm"] / linear(peak["frequency_hz"])
    # Bursts on the way up had less torque, so they lie on another curve.
    beside = [burst for burst in detail["sweep"] if burst["purpose"] not in ("resonance", "check")]
    bursts = [peak, *(burst for burst in beside if span_hz[0] <= burst["frequency_hz"] <= span_hz[-1])]
    width = detail["half_power"]
    drawn = {
        "bursts": {
            "frequency_hz": [burst["frequency_hz"] for burst in bursts],
            "rad_per_nm": [burst["twist_rad"] / burst["torque_nm"] for burst in bursts],
        },
        "curve": {"frequency_hz": span_hz, "rad_per_nm": scale * linear(span_hz)},
        "half_power": width
        and {"frequency_hz": [width["low_hz"], width["high_hz"]], "rad_per_nm": [scale / loss / 2**0.5] * 2},
    }
    return dict(plain(drawn))
