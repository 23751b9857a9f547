"""A project's specimen files. The current one is the file that the commands read; others wait in a folder."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from benderlab.analysis.density import WATER_DENSITY_KG_M3
from benderlab.analysis.equations.sand import relative_density
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.daq.config.base import Section, parse
from benderlab.daq.config.specimen import SpecimenConfig, load_specimen
from benderlab.daq.config.starter import template
from benderlab.daq.results.specimen_check import specimen_questions
from benderlab.daq.web.forms import as_texts, form_fields, from_texts, in_form_words
from benderlab.daq.web.project.names import unused_path
from benderlab.daq.web.project.toml_text import text_to_edit, version_of, with_values, write_checked
from benderlab.daq.web.workspace import Workspace

CURRENT = "current"
OTHERS = "specimens"
FIELDS = form_fields(SpecimenConfig)
_NO_LENGTH = "A bender test needs tip_to_tip_mm, unless the table of stages gives the length."


class SpecimenForm(Section):
    """A specimen as typed. `key` and `version` name the file that is edited; a new one has neither."""

    texts: dict[str, str]
    key: str | None = None
    version: str | None = None
    make_current: bool = False


class SpecimenFiles:
    """A file is known by a key, which is looked up and is never used as a path."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        project = workspace.require_project()
        self._current, self._others = project.specimen_file, project.rig_file.parent / OTHERS

    def listed(self) -> list[dict[str, Any]]:
        """The current file, then the others by name."""
        rows = []
        for key, path in self._paths().items():
            row: dict[str, Any] = {"key": key, "name": self._name(path), "file": self._shown(path)}
            try:
                row |= _figures(load_specimen(path))
            except InputError as error:
                row["problem"] = in_form_words(str(error).removeprefix(f"{path}: "), FIELDS.values())
            rows.append(row)
        return rows

    def load(self, key: str) -> SpecimenConfig:
        return load_specimen(self._path(key))

    def opened(self, key: str) -> dict[str, Any]:
        """A file's values as the form shows them, even if they are not yet complete."""
        path = self._path(key)
        return {"key": key, "version": version_of(path), "texts": as_texts(FIELDS, read_toml(path))}

    async def preview(self, form: SpecimenForm) -> dict[str, Any]:
        """The void ratio and densities that the typed values give, and what is wrong or unlikely in them."""
        try:
            specimen = _checked({"name": "?"} | self._values(form))
        except InputError as error:
            return {"problem": str(error), "questions": []}
        status = self._workspace.service.status() if self._workspace.service else {}
        asked = await specimen_questions(
            self._workspace.store, specimen, simulated=bool(status.get("simulated"))
        )
        texts = [each.text for each in asked] + [_NO_LENGTH] * (specimen.tip_to_tip_mm is None)
        questions = [in_form_words(text, FIELDS.values()) for text in texts]
        return {"problem": None, "questions": questions, **_figures(specimen)}

    def save(self, form: SpecimenForm) -> str:
        """Write the file, and return its key."""
        values = self._values(form)
        specimen = _checked(values)
        for key, path in self._paths().items():
            if key != form.key and self._name(path) == specimen.name:
                raise InputError(f"{self._shown(path)} already has the name {specimen.name}. Choose another.")
        is_first = not self._current.exists()
        if form.key == CURRENT or form.make_current:
            self._require_rig_at_rest()
        if form.key is None:
            path = self._current if is_first else unused_path(self._others, specimen.name, ".toml")
            text = template("new-specimen.toml")
        else:
            path = self._path(form.key)
            text = text_to_edit(path, form.version)
        write_checked(path, with_values(text, values), values)
        if path == self._current:
            self._workspace.files_changed()
            return CURRENT
        return self.make_current(path.name) if form.make_current else path.name

    def make_current(self, key: str) -> str:
        """Put a file where the commands and the rig read it. The one that was there joins the others."""
        path = self._path(key)
        if path != self._current:
            self._require_rig_at_rest()
            load_specimen(path)
            if self._current.exists():
                self._current.rename(unused_path(self._others, self._name(self._current), ".toml"))
            path.rename(self._current)
            self._workspace.files_changed()
        return CURRENT

    def follow_correction(self, before: SpecimenConfig, after: SpecimenConfig) -> list[str]:
        """Put corrected values in the specimen's file, if it still has the wrong ones. Returns remarks."""
        changed = {key: value for key, value in after if value != getattr(before, key)}
        for path in self._paths().values():
            if self._name(path) != before.name:
                continue
            with suppress(InputError, OSError):
                text, was = text_to_edit(path, version_of(path)), load_specimen(path)
                if all(getattr(was, key) == getattr(before, key) for key in changed):
                    values = {k: v for k, v in (read_toml(path) | changed).items() if v is not None}
                    _checked(values)
                    write_checked(path, with_values(text, values), values)
                    self._workspace.files_changed()
                    return [f"{self._shown(path)} is corrected too."]
            return [f"{self._shown(path)} was not changed. Check its values."]
        return []

    def _values(self, form: SpecimenForm) -> dict[str, Any]:
        return from_texts(FIELDS, form.texts, read_toml(self._path(form.key)) if form.key else None)

    def _require_rig_at_rest(self) -> None:
        if self._workspace.rig_is_busy:
            raise InputError("The rig is working on the current specimen. Wait for the end, or abort it.")

    def _paths(self) -> dict[str, Path]:
        others = {path.name: path for path in sorted(self._others.glob("*.toml")) if path != self._current}
        return {key: path for key, path in ({CURRENT: self._current} | others).items() if path.is_file()}

    def _path(self, key: str) -> Path:
        if (path := self._paths().get(key)) is None:
            raise InputError("That specimen file is no longer there. Go back to Start.")
        return path

    def _name(self, path: Path) -> str:
        with suppress(InputError):
            return str(read_toml(path).get("name", "")).strip() or path.stem
        return path.stem

    def _shown(self, path: Path) -> str:
        return path.name if path == self._current else f"{OTHERS}/{path.name}"


def _checked(values: Mapping[str, Any]) -> SpecimenConfig:
    try:
        return parse(SpecimenConfig, values, "")
    except InputError as error:
        message = in_form_words(str(error).removeprefix(": "), FIELDS.values())
        raise InputError(message[0].upper() + message[1:]) from None


def _figures(specimen: SpecimenConfig) -> dict[str, Any]:
    state, material = specimen.state(), specimen.material
    void_ratio, gs = state.void_ratio, state.specific_gravity
    dry_kg_m3 = relative = None
    if void_ratio is not None and gs is not None:
        dry_kg_m3 = gs * WATER_DENSITY_KG_M3 / (1 + void_ratio)
    elif specimen.dry_mass_g is not None:
        dry_kg_m3 = specimen.dry_mass_g / 1e3 / state.volume_m3
    if void_ratio is not None and material.e_max is not None and material.e_min is not None:
        relative = float(relative_density(void_ratio, material.e_max, material.e_min))
    return {
        "void_ratio": void_ratio,
        "density_kg_m3": state.bulk_density_kg_m3,
        "dry_density_kg_m3": dry_kg_m3,
        "relative_density": relative,
    }
