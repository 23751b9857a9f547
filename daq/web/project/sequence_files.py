"""Builds and edits sequence files, and shows what they will do. The rig file is only read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.daq.config.base import Section
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.sequence import Plan, check_sequence, load_sequence
from benderlab.daq.sequence.file import parse_sequence
from benderlab.daq.sequence.steps import STEP_CLASSES, Group
from benderlab.daq.web.forms import as_texts, form_fields, from_texts, in_form_words
from benderlab.daq.web.labels import STEPS
from benderlab.daq.web.project.names import checked_name
from benderlab.daq.web.project.sequence_text import ORIGIN, with_steps, without_origins
from benderlab.daq.web.project.toml_text import text_to_edit, version_of, write_checked
from benderlab.daq.web.workspace import Workspace

MOST_STEPS_SHOWN = 300
_FIELDS = {name: form_fields(step) for name, step in STEP_CLASSES.items()}
_EVERY_FIELD = [field for fields in _FIELDS.values() for field in fields.values()]
_OTHER_FILES = ("rig", "specimen", "site")
_NEW_FILE = "# A sequence. Edit it on the page or here. `benderlab run FILE --dry-run` lists its steps.\n\n"


class StepForm(Section):
    """One step as typed."""

    do: str
    texts: dict[str, str] = {}  # noqa: RUF012
    steps: tuple["StepForm", ...] = ()
    origin: str | None = None


class SequenceForm(Section):
    """A sequence as typed. `version` is that of the file being edited; a new one has none."""

    name: str
    steps: tuple[StepForm, ...]
    version: str | None = None


def step_types(config: RigConfig) -> dict[str, Any]:
    """Each kind of step with its fields. A measurement's defaults are those of the rig file."""
    types = {}
    for name in dict.fromkeys([*STEPS, *STEP_CLASSES]):
        step, fields = STEP_CLASSES[name], _FIELDS[name]
        title, main = STEPS.get(name, (name, tuple(fields)))
        own = as_texts(fields, getattr(config, step.test).model_dump()) if step.test else {}
        types[name] = {
            "title": title,
            "main": main,
            "has_steps": issubclass(step, Group),
            "fields": [vars(f) | {"default": own.get(key, f.default)} for key, f in fields.items()],
        }
    return types


class SequenceFiles:
    """The sequences of a rig. An existing one is looked up by its name, which is never used as a path."""

    def __init__(self, workspace: Workspace) -> None:
        self._service, self._project = workspace.require_service(), workspace.require_project()

    def opened(self, name: str) -> dict[str, Any]:
        """A file's steps as the form shows them."""
        path = self._path(name)
        version, _ = version_of(path), load_sequence(path)
        return {"name": name, "version": version, "steps": _step_forms(read_toml(path)["steps"], "")}

    def preview(self, form: SequenceForm) -> dict[str, Any]:
        """The steps written out, with their pressures and times; or why the rig would refuse them."""
        try:
            plan = self._plan(self._table(form), form.name)
        except InputError as error:
            return {"problem": str(error)}
        return {
            "problem": None,
            "count": len(plan.steps),
            "measurements": sum(step.test is not None for step in plan.steps),
            "duration_s": plan.duration_s,
            "open_ended": plan.open_ended,
            "steps": [
                step.as_dict() | {"measures": bool(step.test)} for step in plan.steps[:MOST_STEPS_SHOWN]
            ],
            "pressures": _pressures(plan),
        }

    def save(self, form: SequenceForm) -> dict[str, Any]:
        """Write the file, if the rig can run it. Returns it as `opened` does."""
        table = self._table(form)
        self._plan(table, form.name)
        if form.version is None:
            path, text = self._new_path(form.name), _NEW_FILE
        else:
            path = self._path(form.name)
            text = text_to_edit(path, form.version)
        if form.version is None or without_origins(table) != read_toml(path):
            if path.stem in self._service.queued():
                raise InputError(f"{path.stem} is running or waiting to run. Save your changes as a copy.")
            write_checked(path, with_steps(text, table), without_origins(table))
        return self.opened(path.stem)

    def _table(self, form: SequenceForm) -> dict[str, Any]:
        top = {"name": form.name.strip()} if form.version is None else read_toml(self._path(form.name))
        return top | {"steps": _step_tables(form.steps, "")}

    def _plan(self, table: Mapping[str, Any], name: str) -> Plan:
        config, specimen = self._project.load(self._service.config)
        values = without_origins(table)
        values["name"] = values.get("name") or name.strip() or "new"
        try:
            return check_sequence(parse_sequence(values, f"Sequence {values['name']!r}"), config, specimen)
        except InputError as error:
            message = str(error).removeprefix(f"Sequence {values['name']!r}, ")
            raise InputError(in_form_words(message[0].upper() + message[1:], _EVERY_FIELD)) from None

    def _path(self, name: str) -> Path:
        if name not in self._project.sequence_names():
            raise InputError(f"There is no sequence named {name[:60]!r}.")
        return self._project.sequence_files()[name]

    def _new_path(self, name: str) -> Path:
        name = checked_name(name.strip())
        if name.lower().endswith(".toml"):
            raise InputError("Give the name without .toml.")
        folders = [folder for folder in self._project.folders if folder.is_dir()]
        files = [self._project.rig_file, self._project.specimen_file]
        files += [path for folder in folders for path in folder.glob("*.[tT][oO][mM][lL]")]
        if name.casefold() in (*_OTHER_FILES, *(path.stem.casefold() for path in files)):
            raise InputError(f"The name {name} is taken. Choose another.")
        return folders[0] / f"{name}.toml"


def _step_forms(tables: Sequence[Mapping[str, Any]], above: str) -> list[dict[str, Any]]:
    return [
        {
            "do": (name := table["do"].strip().lower()),
            "texts": as_texts(_FIELDS[name], table),
            "steps": _step_forms(table.get("steps", ()), f"{above}{number}."),
            "origin": f"{above}{number}",
        }
        for number, table in enumerate(tables, 1)
    ]


def _step_tables(forms: Sequence[StepForm], above: str) -> list[dict[str, Any]]:
    if not forms:
        raise InputError(f"Add a step inside step {above.rstrip('.')}." if above else "Add a step.")
    tables = []
    for number, form in enumerate(forms, 1):
        try:
            if form.do not in _FIELDS:
                raise InputError(f"there is no step called {form.do[:40]!r}.")
            table = {"do": form.do, **from_texts(_FIELDS[form.do], form.texts), ORIGIN: form.origin or "new"}
        except InputError as error:
            raise InputError(f"Step {above}{number}: {error}") from None
        if issubclass(STEP_CLASSES[form.do], Group):
            table["steps"] = _step_tables(form.steps, f"{above}{number}.")
        tables.append(table)
    return tables


def _pressures(plan: Plan) -> list[tuple[float, float | None]]:
    """The corners of the cell pressure against time."""
    corners: list[tuple[float, float | None]] = []
    held = None
    for step in plan.steps:
        if step.cell_pressure_pa != held:
            corners += [(step.start_s, held), (step.start_s + step.duration_s, step.cell_pressure_pa)]
            held = step.cell_pressure_pa
    return [*corners, (plan.duration_s, held)]
