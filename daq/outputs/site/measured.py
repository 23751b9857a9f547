"""Stored column tests, as curves for site response."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from benderlab.analysis.errors import InputError
from benderlab.analysis.site.curves import SoilCurves, measured_curves
from benderlab.daq.results.stress import is_anisotropic
from benderlab.db.column import ColumnTest, list_column_tests
from benderlab.db.results import Result, list_results
from benderlab.db.runs import find_specimen
from benderlab.db.store import Store

STRESS_MISMATCH = 1.5


@dataclass(frozen=True)
class MeasuredTest:
    stored: ColumnTest
    doubtful_levels: int
    state_doubts: tuple[str, ...] = ()

    @property
    def stress_pa(self) -> float | None:
        return self.stored.effective_stress_pa

    def soil_curves(self) -> SoilCurves:
        stress = "" if self.stress_pa is None else f" at {self.stress_pa / 1e3:.0f} kPa"
        soil = measured_curves(self.stored.curves, f"{self.stored.specimen}, {self.stored.kind}{stress}")
        doubts = [f"{self.doubtful_levels} of its strain levels are doubtful"] if self.doubtful_levels else []
        return replace(
            soil, simulated=self.stored.simulated, warnings=(*soil.warnings, *doubts, *self.state_doubts)
        )


async def column_tests(store: Store, specimen: str) -> list[MeasuredTest]:
    """Load the column tests for site response, oldest first."""
    found = await find_specimen(store, specimen)
    stored = await list_column_tests(store, specimen_id=found.id)
    if not stored:
        raise InputError(f"{found.name} has no finished resonant-column or torsional-shear test.")
    results = {result.id: result for result in await list_results(store, specimen_id=found.id)}
    doubtful = {key for key, result in results.items() if result.grade == "doubtful"}
    return [
        MeasuredTest(
            test,
            len(doubtful.intersection(test.measurement_ids)),
            _state_doubts(results.get(test.measurement_id)),
        )
        for test in stored
    ]


def _state_doubts(result: Result | None) -> tuple[str, ...]:
    if result is None:
        return ()
    branch = [f"the test was made on {result.branch}"] * (result.branch != "loading")
    return (*branch, *["the test's stress was not isotropic, and its mean is used"] * is_anisotropic(result))


def curves_near(tests: Sequence[MeasuredTest], stress_pa: float) -> SoilCurves:
    """Return the curves of the latest of the tests whose stress is nearest."""

    def distance(test: MeasuredTest) -> float:
        return abs(math.log(test.stress_pa / stress_pa)) if test.stress_pa else math.inf

    least = min(map(distance, tests))
    nearest = [test for test in tests if distance(test) <= least + 0.03]
    soil = each_usable(nearest, lambda _: None)[-1]
    if least <= math.log(STRESS_MISMATCH):
        return soil
    warning = f"the layer's mean stress is {stress_pa / 1e3:.0f} kPa, but the nearest test is {soil.source}"
    return replace(soil, warnings=(*soil.warnings, warning))


def each_usable(tests: Sequence[MeasuredTest], tell: Callable[[str], None]) -> list[SoilCurves]:
    """The curves of every test that can be extended. It is an error if none can."""
    usable, refusals = [], []
    for test in tests:
        try:
            usable.append(test.soil_curves())
        except InputError as refusal:
            refusals.append(refusal)
    if not usable:
        raise refusals[-1]
    for reason in refusals:
        tell(f"Left out: {reason}")
    return usable
