"""Reads the files that supply or correct a sample's identifiers after the test."""

from collections.abc import Sequence
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.daq.config.base import Name, Section, parse
from benderlab.daq.config.sample import SampleIdentity

Files = str | Path | Sequence[str | Path] | None
_OF_A_PROJECT = ("project_id", "project_name", "client", "laboratory")


class _Identifiers(Section):
    name: Name | None = None
    sample: SampleIdentity


def _read(path: Path) -> _Identifiers:
    values = {key: value for key, value in read_toml(path).items() if key in _Identifiers.model_fields}
    if "sample" not in values:
        raise InputError(f"{path} has no [sample] table. Put the identifiers under a line [sample].")
    return parse(_Identifiers, values, str(path))


def corrections_in(files: Sequence[Path], name: str) -> dict[str, object]:
    """Return the identifiers that these files give to the specimen of this name."""
    found: dict[str, object] = {}
    for path in files:
        given = _read(path)
        if given.name not in (None, name):
            raise InputError(
                f"{path} describes {given.name!r}, not {name!r}. "
                "Give that specimen's file, or one with only a [sample] table."
            )
        for key, value in given.sample.model_dump(exclude_unset=True).items():
            if found.setdefault(key, value) != value:
                raise InputError(f"{path} and an earlier file give {name!r} different values of {key}.")
    return found


def files_by_specimen(files: Sequence[Path], names: Sequence[str]) -> dict[str, list[Path]]:
    """Share the files among several specimens. One that names none is for all of them."""
    by_name: dict[str, list[Path]] = {name: [] for name in names}
    for path in files:
        given = _read(path)
        if given.name not in (None, *names):
            raise InputError(f"{path} describes {given.name!r}, which is not among the chosen specimens.")
        if given.name is None and (own := given.sample.model_fields_set.difference(_OF_A_PROJECT)):
            raise InputError(
                f"{path} would give every specimen the same {', '.join(sorted(own))}. "
                'Put a line name = "..." at its top, and give one file for each specimen.'
            )
        for name in [given.name] if given.name else by_name:
            by_name[name].append(path)
    return by_name
