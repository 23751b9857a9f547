"""Copies a dropped folder into the project. Each drop gets a new folder, and no file is ever replaced."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.folders import entries
from benderlab.analysis.files.types import FILE_LIMIT_BYTES
from benderlab.daq.config.base import Section
from benderlab.daq.web.project.names import checked_name, require_inside, unused_path
from benderlab.db.store import new_id

TRACES = "traces"
MOST_FILES = 50_000
DEEPEST = 8
SPARE_BYTES = 500_000_000
"""Stays free on the disk, so that the rig can still store what it measures."""


class Drop(Section):
    """What is about to be sent: each file's path in the folder, and its size in bytes."""

    name: str
    files: dict[str, Annotated[int, Field(ge=0)]]


@dataclass
class _Expected:
    folder: Path
    sizes: dict[str, int]


class Uploads:
    """The folders in a project's `traces`. An existing one is looked up by its name."""

    def __init__(self, home: Path) -> None:
        self._root = home / TRACES
        self._expected: dict[str, _Expected] = {}

    def folders(self) -> dict[str, Path]:
        """Those that are whole. A copy in progress has a hidden name."""
        found = entries(self._root) if self._root.is_dir() else []
        return {path.name: path for path in found if path.is_dir()}

    def folder(self, name: str) -> Path:
        if (path := self.folders().get(name)) is None:
            raise InputError(f"There is no folder named {name[:60]!r} in {TRACES}. Drop it again.")
        return require_inside(self._root, path)

    def begin(self, drop: Drop) -> str:
        """Check every name and size before anything is sent. Returns the id of the copy."""
        if not 0 < len(drop.files) <= MOST_FILES:
            raise InputError(f"That is {len(drop.files):,} files. Drop from 1 to {MOST_FILES:,}.")
        seen: dict[str, str] = {}
        for name, size in drop.files.items():
            parts = [checked_name(part) for part in name.split("/")]
            if len(parts) > DEEPEST:
                raise InputError(f"{name} lies too deep. Drop the folder of one test.")
            if size > FILE_LIMIT_BYTES:
                raise InputError(f"{name} is over the limit of {FILE_LIMIT_BYTES / 1e6:,g} MB.")
            if seen.setdefault(name.casefold(), name) != name:
                raise InputError(f"{name} and {seen[name.casefold()]} differ only in capitals. Rename one.")
        self._root.mkdir(exist_ok=True)
        self._require_room(sum(drop.files.values()))
        folder = unused_path(self._root, drop.name)
        hidden = folder.with_name(f".{folder.name}-{new_id()[:8]}")
        hidden.mkdir()
        self._expected[hidden.name] = _Expected(hidden, dict(drop.files))
        return hidden.name

    async def receive(self, copy: str, name: str, chunks: AsyncIterator[bytes]) -> None:
        """Store one of the files that were announced."""
        expected = self._copy(copy)
        if (left := expected.sizes.get(name)) is None:
            raise InputError("That file was not announced, or has come already.")
        path = expected.folder.joinpath(*name.split("/"))
        self._require_room(left)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            async for chunk in chunks:
                if (left := left - len(chunk)) < 0:
                    break
                await asyncio.to_thread(file.write, chunk)
        if left:
            path.unlink()
            raise InputError(f"{name} changed while it was copied. Drop the folder again.")
        del expected.sizes[name]

    def finish(self, copy: str) -> str:
        """Give a whole copy its name, and return that."""
        expected = self._copy(copy)
        if expected.sizes:
            raise InputError(f"{len(expected.sizes)} of the files did not arrive. Drop the folder again.")
        folder = expected.folder.rename(unused_path(self._root, copy[1:].rpartition("-")[0]))
        del self._expected[copy]
        return folder.name

    def discard(self, *copies: str) -> None:
        """Remove copies that were cut short: these, or else all."""
        for copy in copies or list(self._expected):
            if expected := self._expected.pop(copy, None):
                shutil.rmtree(expected.folder, ignore_errors=True)

    def _copy(self, copy: str) -> _Expected:
        if copy not in self._expected:
            raise InputError("That copy has ended. Drop the folder again.")
        return self._expected[copy]

    def _require_room(self, size: int) -> None:
        if size + SPARE_BYTES > shutil.disk_usage(self._root).free:
            raise InputError(
                f"The disk has too little room for {size / 1e6:,.0f} MB: "
                f"{SPARE_BYTES / 1e6:g} MB must stay free for results."
            )
