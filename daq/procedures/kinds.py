"""The code that runs each kind of measurement in `config.kinds`."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from benderlab.analysis.bender import FLAGS as PICK_FLAGS
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.kinds import BENDER, BENDER_P, RESONANT, TORSIONAL, Kind
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures import bender, column
from benderlab.daq.procedures.bender.analysis import FLAGS as BENDER_FLAGS
from benderlab.daq.procedures.bender.guide import guide_vs_m_s
from benderlab.daq.procedures.bender.measure import check_bender_test
from benderlab.daq.procedures.bender.reanalysis import pick_again
from benderlab.daq.procedures.column.flags import FLAGS as COLUMN_FLAGS
from benderlab.daq.procedures.column.reanalysis import fit_again
from benderlab.daq.procedures.column.setup import check_column_test
from benderlab.daq.rig.run import Run
from benderlab.db.calibrations import Calibration
from benderlab.db.measurements import Measurement
from benderlab.db.results import Result
from benderlab.db.store import Store


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """How one kind is checked, calibrated, measured and analysed again."""

    check: Callable[[RigConfig, SpecimenState, Any], None]
    """Refuses settings that the rig or the specimen cannot take."""
    calibrate: Callable[[Run], Awaitable[Calibration]]
    measure: Callable[..., Awaitable[list[Result]]]
    """Takes the run, the settings and `sequence_step`. A step that repeats a test also gives `part`."""
    reanalyse: Callable[
        [Store, Sequence[Measurement], Mapping[str, Calibration | None], str | None], Awaitable[list[Result]]
    ]
    """Takes measurements of this kind, new calibrations by their ids, and a method to report."""
    flags: Mapping[str, str]


async def _measure_bender(
    run: Run,
    settings: BenderSettings,
    *,
    sequence_step: int | None = None,
    part: int = 0,
    kind: Kind = BENDER,
) -> list[Result]:
    is_guided = sequence_step is not None and kind.wave == "s"
    guide = await guide_vs_m_s(run, settings.direction) if is_guided else None
    measured = bender.measure_bender(
        run, settings, sequence_step=sequence_step, part=part, guide_vs_m_s=guide, kind=kind
    )
    return [await measured]


async def _fit_tests_again(
    store: Store,
    levels: Sequence[Measurement],
    calibrations: Mapping[str, Calibration | None],
    method: str | None,
) -> list[Result]:
    done: dict[str, Result] = {}
    for level in levels:
        if level.id not in done:
            done |= {
                each.id: each for each in await fit_again(store, level, calibrations.get(level.id), method)
            }
    return list(done.values())


_RESONANT = Procedure(
    check=partial(check_column_test, RESONANT.name),
    calibrate=column.calibrate_column,
    measure=column.measure_resonant,
    reanalyse=_fit_tests_again,
    flags=COLUMN_FLAGS,
)
_BENDER = Procedure(
    check=check_bender_test,
    calibrate=bender.calibrate_bender,
    measure=_measure_bender,
    reanalyse=pick_again,
    flags=PICK_FLAGS | BENDER_FLAGS,
)
PROCEDURES: dict[str, Procedure] = {
    BENDER.name: _BENDER,
    BENDER_P.name: replace(
        _BENDER,
        calibrate=partial(bender.calibrate_bender, kind=BENDER_P),
        measure=partial(_measure_bender, kind=BENDER_P),
    ),
    RESONANT.name: _RESONANT,
    TORSIONAL.name: replace(
        _RESONANT, check=partial(check_column_test, TORSIONAL.name), measure=column.measure_torsional
    ),
}
