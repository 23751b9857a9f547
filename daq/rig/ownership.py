"""One owner for a rig. The operating system drops the locks when their process dies."""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from benderlab.daq.common.errors import RigError


@contextmanager
def own(rig_name: str, claims: Iterable[str]) -> Iterator[None]:
    """Hold each claim, such as an instrument's address, or say who has it."""
    folder = _lock_folder()
    with ExitStack() as held:
        for claim in sorted(set(claims)):
            stem = folder / hashlib.sha256(claim.encode()).hexdigest()[:24]
            # Windows forbids reading a locked file, so the owner's name is kept beside it.
            note = stem.with_suffix(".owner")
            lock = FileLock(stem.with_suffix(".lock"), mode=0o666, thread_local=False)
            try:
                held.enter_context(lock.acquire(blocking=False))
            except Timeout:
                raise RigError(
                    f"The rig {rig_name} is in use by {_read(note)}. Wait for it, or stop it."
                ) from None
            _sign(note)
            held.callback(_remove, note)
        yield


def store_claim(database: Path, rig_name: str) -> str:
    """The claim of whichever process runs this rig into this store."""
    return f"{database.resolve()} {rig_name}"


def _lock_folder() -> Path:
    """One folder for all the users of the computer, and for a service."""
    folder = Path(os.environ.get("PROGRAMDATA") or ("/tmp" if os.name == "posix" else tempfile.gettempdir()))
    folder /= "benderlab-locks"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


def _sign(note: Path) -> None:
    command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:2]])  # later words may hold secrets
    since = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    with suppress(OSError, KeyError):
        note.unlink(missing_ok=True)
        with note.open("x", encoding="utf-8") as file:
            file.write(f"`{command}` (process {os.getpid()}, user {getpass.getuser()}, since {since})")


def _read(note: Path) -> str:
    try:
        return note.read_text(encoding="utf-8")
    except OSError:
        return "another process"


def _remove(note: Path) -> None:
    with suppress(OSError):
        note.unlink()
