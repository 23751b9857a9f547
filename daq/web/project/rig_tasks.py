"""The page's forms for checking and calibrating the rig. Their fields are the commands' options."""

from functools import partial
from typing import Any, Literal

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import Section, override, parse
from benderlab.daq.config.kinds import BY_WAVE, Hookup
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.bender.recorder import check_amplitude
from benderlab.daq.service import Service, upkeep
from benderlab.daq.web.forms import form_fields, from_texts, in_form_words
from benderlab.db.calibrations import latest_calibration
from benderlab.db.kinds import KindName


class _Doctor(Section):
    test: KindName = "bender"


class _BenderCalibration(Section):
    wave: Literal["s", "p"] = "s"
    direction: Literal["vh", "hv", "hh"] | None = None
    amplitude_vpp: float | None = None


class _ColumnCalibration(Section):
    added_inertia_kg_m2: tuple[float, ...] = ()
    plate_inertia_kg_m2: float = 0.0
    cap_inertia_kg_m2: float = 0.0
    bar_damping_pct: float = 0.0


_FORMS: dict[str, type[Section]] = {
    "doctor": _Doctor,
    "bender": _BenderCalibration,
    "column": _ColumnCalibration,
}
_FIELDS = {name: form_fields(form) for name, form in _FORMS.items()}


class TaskRequest(Section):
    task: Literal["doctor", "bender", "column"]
    texts: dict[str, str]


async def rig_view(service: Service) -> dict[str, Any]:
    """The rig's wiring, its limits and its latest calibrations, and the forms."""
    config, simulated = service.config, bool(service.status()["simulated"])
    hookups = [Hookup(kind.name, pair) for kind in BY_WAVE.values() for pair in ("vh", *config.pairs)]  # type: ignore[arg-type]
    names = {each.calibration: f"{each.kind} {each.direction}" for each in hookups} | {"column": "column"}
    found = {
        key: await latest_calibration(service.store, rig=config.name, kind=name, simulated=simulated)
        for name, key in names.items()
    }
    return {
        "limits": config.limits.model_dump(),
        "channels": config.channels.model_dump(),
        "has_column": config.column is not None,
        "forms": {name: [vars(field) for field in fields.values()] for name, fields in _FIELDS.items()},
        "calibrations": {
            key: {"created_at": each.created_at.isoformat(), **each.constants}
            for key, each in found.items()
            if each
        },
    }


def task_status(service: Service) -> dict[str, Any] | None:
    """The latest check or calibration, with the form's words in its error."""
    if (task := service.task) is None:
        return None
    problem = task.problem and in_form_words(task.problem, _FIELDS[task.name].values())
    return {
        "id": task.id,
        "name": task.name,
        "state": task.state,
        "problem": problem,
        "findings": task.findings,
    }


def requested_task(request: TaskRequest, config: RigConfig) -> upkeep.Task:
    """The task that was asked for. What the command refuses at once is refused here."""
    fields = _FIELDS[request.task]
    try:
        form = parse(_FORMS[request.task], from_texts(fields, request.texts), "The form")
        return upkeep.Task(request.task, *_work(form, config))
    except InputError as error:
        raise InputError(in_form_words(str(error), fields.values())) from None


def _work(form: Section, config: RigConfig) -> tuple[str, upkeep.Work]:
    if isinstance(form, _Doctor):
        return "Checking the rig.", partial(upkeep.check_rig, test=form.test)
    if isinstance(form, _BenderCalibration):
        kind, changes = BY_WAVE[form.wave], form.model_dump(exclude={"wave"})
        settings = override(getattr(config, kind.name), changes, "The form")
        check_amplitude(config.limits, settings.amplitude_vpp)
        config.for_pair(settings.direction)
        return "Calibrating the bender elements.", partial(
            upkeep.calibrate_elements, kind=kind, changes=changes
        )
    assert isinstance(form, _ColumnCalibration)
    return "Calibrating the column's drive.", partial(
        upkeep.calibrate_drive,
        added_inertias_kg_m2=form.added_inertia_kg_m2,
        plate_inertia_kg_m2=form.plate_inertia_kg_m2,
        cap_inertia_kg_m2=form.cap_inertia_kg_m2,
        bar_damping=form.bar_damping_pct / 100,
    )
