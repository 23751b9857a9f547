"""Checks and imports a table of stages in the background, as `benderlab import --stages` does."""

import asyncio
import logging
import os
import re
from collections.abc import Coroutine
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from benderlab.analysis.bender import METHODS
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.record import RecordOptions
from benderlab.analysis.files.types import ReadOptions
from benderlab.analysis.stage_state import StageReadings
from benderlab.daq.common.background import stop
from benderlab.daq.config.base import Section, parse
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.config.specimen_questions import Question
from benderlab.daq.procedures.importing import import_parameters
from benderlab.daq.procedures.stages import CheckedSheet, CheckedStage, check_stages, import_stages
from benderlab.daq.results.specimen_check import ask_or_warn, specimen_questions
from benderlab.daq.web.forms import form_fields, from_texts, in_form_words
from benderlab.daq.web.project import specimen_files
from benderlab.daq.web.project.stage_table import SAVED_SHEET, StageTable, save_table
from benderlab.daq.web.workspace import Workspace
from benderlab.db.errors import StorageError
from benderlab.db.runs import IMPORT
from benderlab.db.store import new_id

logger = logging.getLogger(__name__)


class ImportOptions(Section):
    """The options of the command, with its bounds."""

    delay_us: float | None = Field(None, ge=-100, le=1000)
    polarity: Literal["normal", "reversed", "unknown"] = "unknown"
    delay_uncertainty_us: float = Field(0.0, ge=0, le=1000)
    method: Literal[METHODS] = "combined"  # type: ignore[valid-type]
    deformation: Literal["isotropic", "oedometer", "undrained"] | None = None
    transmitter: str | None = None
    receiver: str | None = None
    frequency_khz: tuple[Annotated[float, Field(ge=0.01, le=990)], ...] = ()
    burst_start_us: float | None = Field(None, ge=-1e7, le=1e7)
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    voltage_unit: Literal["V", "mV", "uV"] | None = None
    sample_interval_us: float | None = Field(None, ge=1e-5, le=1e6)
    encoding: str | None = None
    sheet: str | None = None
    again: bool = False


OPTION_FIELDS = form_fields(ImportOptions)


class CheckRequest(Section):
    folder: str
    specimen: str
    """The key of its file."""
    table: StageTable
    options: dict[str, str]


@dataclass
class _Job:
    folder: Path
    options: ImportOptions
    id: str = field(default_factory=new_id)
    state: Literal["checking", "checked", "importing", "done", "failed"] = "checking"
    progress: tuple[str, int, int] = ("Reading the table", 0, 0)
    checked: CheckedSheet | None = None
    questions: list[Question] = field(default_factory=list)
    shown: dict[str, Any] = field(default_factory=dict)

    def report(self, label: str, done: int, total: int) -> None:
        """Note the progress. In a thread that works for a stopped job, it ends that work."""
        if self.state == "failed":
            raise InputError("Stopped.")
        self.progress = label, done, total


class Importer:
    """One import at a time, since a whole test is held in memory. Closing the browser does not stop it."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._job: _Job | None = None
        self._task: asyncio.Task[None] | None = None

    def status(self) -> dict[str, Any]:
        if (job := self._job) is None:
            return {"id": None, "state": None}
        progress = dict(zip(("label", "done", "total"), job.progress, strict=True))
        return {"id": job.id, "state": job.state, "folder": job.folder.name, **progress, **job.shown}

    def check(self, folder: Path, specimen: SpecimenConfig, request: CheckRequest) -> None:
        """Begin to save the table and to read every file. Nothing is stored."""
        if self._task is not None and not self._task.done():
            raise InputError("Another import is at work. Wait for its end.")
        try:
            options = parse(ImportOptions, from_texts(OPTION_FIELDS, request.options), "Options")
        except InputError as error:
            raise InputError(self.in_page_words(str(error), folder)) from None
        self._job = job = _Job(folder, options)
        self._task = asyncio.create_task(self._reported(job, self._check(job, specimen, request.table)))

    def store(self, job_id: str) -> None:
        """Begin to import what was checked. The person has seen its questions, and goes on."""
        job = self._job
        if job is None or job.id != job_id or job.state != "checked":
            raise InputError("That check is no longer the latest. Check the stages again.")
        job.state, job.progress = "importing", ("Picking", 0, 0)
        self._task = asyncio.create_task(self._reported(job, self._store(job)))

    async def stop(self) -> None:
        """Stop the work. A test is stored whole or not at all."""
        if self._task is not None:
            await stop(self._task)

    async def _check(self, job: _Job, specimen: SpecimenConfig, table: StageTable) -> None:
        sheet = await asyncio.to_thread(save_table, job.folder, table)
        given = job.options
        checked = await asyncio.to_thread(
            check_stages,
            sheet,
            specimen,
            defaults=StageReadings(
                deformation=given.deformation or "isotropic", deformation_assumed=given.deformation is None
            ),
            reading=ReadOptions(
                sample_interval_s=_seconds(given.sample_interval_us),
                **given.model_dump(include={"time_unit", "voltage_unit", "encoding", "sheet"}),
            ),
            options=RecordOptions(
                transmitter=given.transmitter,
                receiver=given.receiver,
                frequencies_hz=[1e3 * khz for khz in given.frequency_khz],
                burst_start_s=_seconds(given.burst_start_us),
            ),
            progress=job.report,
        )
        states = [stage.found.state for stage in checked.stages]
        job.questions = await specimen_questions(self._workspace.store, specimen, states)
        notes = [*checked.notes, *["No system delay is taken off."] * (given.delay_us is None)]
        job.shown = {
            "specimen": specimen.name,
            "stages": list(map(_stage, checked.stages)),
            "notes": [self.in_page_words(note, job.folder) for note in notes],
            "questions": [in_form_words(q.text, specimen_files.FIELDS.values()) for q in job.questions],
        }
        job.checked, job.state = checked, "checked"

    async def _store(self, job: _Job) -> None:
        async def agreed(_: str) -> bool:
            return True

        assert job.checked is not None
        chosen = job.options.model_dump(include={"method", "polarity", "delay_us", "delay_uncertainty_us"})
        results = await import_stages(
            self._workspace.store,
            job.checked,
            import_parameters(**chosen),
            again=job.options.again,
            warnings=await ask_or_warn(job.questions, agreed, rig=IMPORT),
            progress=job.report,
        )
        job.state, job.shown, job.checked = "done", {"specimen_id": results[0].specimen_id}, None

    async def _reported(self, job: _Job, work: Coroutine[Any, Any, None]) -> None:
        problem = "Stopped. A test is stored whole or not at all: see Specimens."
        try:
            await work
        except (InputError, StorageError, OSError) as error:
            problem = self.in_page_words(str(error), job.folder)
        except Exception as error:
            logger.exception("An import failed")
            problem = f"benderlab failed unexpectedly ({type(error).__name__}). See its log."
        finally:
            if job.state not in ("checked", "done"):
                job.state, job.shown, job.checked = "failed", {"problem": problem}, None

    @staticmethod
    def in_page_words(message: str, folder: Path) -> str:
        """Leave out the folder's path, and name the form's fields in place of the command's options."""
        message = message.replace(f"{folder}{os.sep}", "").replace(str(folder), folder.name)
        message = re.sub(rf"^(?:[^/\\]*[/\\])?{re.escape(SAVED_SHEET)}, row", "Row", message)
        return in_form_words(message.replace("add --again", "set --again"), OPTION_FIELDS.values())


def _seconds(microseconds: float | None) -> float | None:
    return None if microseconds is None else microseconds / 1e6


def _stage(stage: CheckedStage) -> dict[str, Any]:
    state = stage.found.state
    return {
        "row": stage.row.row,
        "records": len(stage.records),
        "channels": sorted({f"{each.transmitter or '–'} → {each.receiver}" for each in stage.records}),
        "wave": stage.kind.wave,
        "direction": state.direction,
        "branch": stage.loading.branch,
        "effective_stress_pa": state.effective_stress_pa,
        "length_m": state.length_m,
        "void_ratio": state.void_ratio,
        "density_kg_m3": state.bulk_density_kg_m3,
    }
