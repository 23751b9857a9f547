"""The files that a service works from. They are read anew for each run: a service outlives its specimens."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.daq.config.files import load_files
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.sequence import Sequence, load_sequence

_FIXED_TABLES = ("name", "database", "mqtt")


@dataclass(frozen=True)
class Project:
    rig_file: Path
    specimen_file: Path
    db: str | Path | None
    folders: tuple[Path, ...]

    @classmethod
    def at(
        cls, rig: str | Path, specimen: str | Path, db: str | Path | None, sequences: str | Path | None
    ) -> Self:
        if sequences is not None and not Path(sequences).is_dir():
            raise InputError(f"There is no folder of sequences at {sequences}.")
        home = Path(rig).absolute().parent
        folders = (home / "sequences", home) if sequences is None else (Path(sequences).absolute(),)
        return cls(Path(rig).absolute(), Path(specimen).absolute(), db, folders)

    def load(self, running: RigConfig | None = None) -> tuple[RigConfig, SpecimenConfig]:
        config, specimen = load_files(self.rig_file, self.specimen_file, self.db)
        assert specimen is not None
        for key in _FIXED_TABLES:
            if running is not None and getattr(config, key) != getattr(running, key):
                raise InputError(f"{key} has changed in {self.rig_file.name}. Restart the service.")
        return config, specimen

    def sequence_names(self) -> list[str]:
        return sorted(name for name, path in self.sequence_files().items() if _may_be_sequence(path))

    def sequence(self, name: str) -> Sequence:
        """Load a sequence. The name is looked up among the files, and is never used as a path."""
        path = self.sequence_files().get(name)
        if path is None:
            known = ", ".join(self.sequence_names()) or "none"
            raise InputError(f"This rig has no sequence named {name!r}. It has: {known}.")
        return load_sequence(path)

    def sequence_files(self) -> dict[str, Path]:
        """The files that may be sequences, by name."""
        others = (self.rig_file, self.specimen_file)
        paths = [path for folder in reversed(self.folders) for path in folder.glob("*.toml")]
        return {path.stem: path for path in paths if path not in others and _is_file(path)}


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a link into a folder that is closed to this user
        return False


def _may_be_sequence(path: Path) -> bool:
    """Whether to list a file. An unreadable one is listed, so that starting it says what is wrong."""
    with suppress(InputError, OSError):
        return "steps" in read_toml(path)
    return True
