"""What `pick` and `import` share: checking their options, storing one stage and drawing it."""

from pathlib import Path
from typing import TYPE_CHECKING

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import database_location
from benderlab.daq.cli.output import remark
from benderlab.daq.cli.running import run_async
from benderlab.daq.config.kinds import BY_WAVE
from benderlab.daq.outputs.plots.saving import check_figure_path, save_figure

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Literal

    from benderlab.analysis.bender import Arrival
    from benderlab.analysis.files.record import SavedRecord
    from benderlab.analysis.specimen import SpecimenState
    from benderlab.analysis.stage_state import StageReadings
    from benderlab.daq.config.specimen import SpecimenConfig
    from benderlab.daq.procedures.bender.stored import PickParameters
    from benderlab.db.events import LogEntry
    from benderlab.db.results import Result
    from benderlab.db.store import Store


def check_choices(method: str, plot: Path | None) -> None:
    """Check the method and the plot's path before any work, so that a mistake stores nothing."""
    from benderlab.analysis.bender import METHODS

    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Give --method one of: {', '.join(METHODS)}.")
    if plot is not None:
        check_figure_path(plot)


async def question_import(
    store: "Store", specimen: "SpecimenConfig", states: "Sequence[SpecimenState]" = ()
) -> "list[LogEntry]":
    """Ask about unlikely values, or print warnings if no one can be asked. Returns the entries to store."""
    from benderlab.daq.results.specimen_check import ask_or_warn, specimen_questions
    from benderlab.daq.rig.terminal import terminal_confirm
    from benderlab.db.runs import IMPORT

    entries = await ask_or_warn(
        await specimen_questions(store, specimen, states), terminal_confirm(), rig=IMPORT
    )
    for entry in entries:
        if entry.level == "warning":
            remark(f"Warning: {entry.message}")
    return entries


def store_stage(
    saved: "list[SavedRecord]",
    specimen_file: Path,
    db: str | None,
    readings: "StageReadings",
    parameters: "PickParameters",
    *,
    wave: "Literal['s', 'p']" = "s",
    again: bool = False,
) -> "tuple[Result, Arrival]":
    """Store the records of one stage."""
    from benderlab.daq.config.specimen import load_specimen
    from benderlab.daq.procedures.bender.analysis import load_arrival
    from benderlab.daq.procedures.importing import import_records, single_stage
    from benderlab.db.store import open_store

    specimen = load_specimen(specimen_file)
    readings, found, notes = single_stage(specimen.state(), readings)

    async def work() -> "tuple[Result, Arrival]":
        async with open_store(database_location(db)) as store:
            warnings = await question_import(store, specimen, [found.state])
            result = await import_records(
                store,
                saved,
                specimen,
                readings,
                found,
                parameters,
                kind=BY_WAVE[wave],
                again=again,
                warnings=warnings,
            )
            return result, (await load_arrival(store, result)).arrival

    stored = run_async(work())
    for note in notes:
        remark(f"Note: {note}")
    return stored


def draw_pick(
    plot: Path | None, saved: "list[SavedRecord]", arrival: "Arrival", delay_s: float, title: str
) -> None:
    """Draw the traces and picks, if a path was given."""
    if plot is not None:
        from benderlab.daq.outputs.plots.bender import bender_figure

        save_figure(
            bender_figure([each.record for each in saved], arrival, delay_s=delay_s, title=title), plot
        )
        remark(f"Plot: {plot}")
