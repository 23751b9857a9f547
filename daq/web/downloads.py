"""A specimen's report and exports, made by the commands themselves.

They run in a child process: drawing a report takes seconds, and the rig's event loop must not wait for it.
"""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import Response

from benderlab.db.engine import PASSWORD_VARIABLE
from benderlab.db.store import Store

FORMATS = {
    "report": ("html", ["report"]),
    "xlsx": ("xlsx", ["export", "--format", "xlsx"]),
    "csv": ("csv", ["export", "--format", "csv"]),
    "ags4": ("ags", ["export", "--format", "ags4"]),
    "npz": ("npz", ["export", "--format", "npz"]),
}
_LONGEST_S = 600
_POLL_S = 0.1
_LONGEST_REMARKS = 2000


async def download(store: Store, specimen_id: str, name: str) -> Response:
    """Make a specimen's report or export, and return it as a response."""
    suffix, words = FORMATS[name]
    with tempfile.TemporaryDirectory(prefix="benderlab-", ignore_cleanup_errors=True) as folder:
        out = Path(folder) / f"specimen.{suffix}"
        remarks = await _run(store, [*words, "--specimen", specimen_id, "--out", str(out)], Path(folder))
        content = await asyncio.to_thread(out.read_bytes)
    headers = {
        "Content-Disposition": f'attachment; filename="{out.name}"',
        "Remarks": json.dumps(remarks[:_LONGEST_REMARKS]),
    }
    return Response(content, media_type="application/octet-stream", headers=headers)


async def _run(store: Store, words: list[str], folder: Path) -> str:
    """Returns what the command told its user, such as what the file leaves out."""
    # A password stays off the command line, which other users can read.
    location = store.name if store.is_sqlite else store.url._replace(password=None).render_as_string()
    secret = {PASSWORD_VARIABLE: store.url.password} if store.url.password else {}
    complaints = folder / "errors.txt"
    with complaints.open("wb") as stderr:
        # Not asyncio's subprocess: on Windows, the event loop that MQTT needs has none.
        child = await asyncio.to_thread(
            subprocess.Popen,
            [sys.executable, "-m", "benderlab.daq", *words, "--db", location],
            cwd=folder,
            env=os.environ | secret | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
        )
    try:
        async with asyncio.timeout(_LONGEST_S):
            while child.poll() is None:  # noqa: ASYNC110
                await asyncio.sleep(_POLL_S)
    except TimeoutError:
        raise HTTPException(504, f"That takes too long here. Use `benderlab {words[0]}`.") from None
    finally:
        child.kill()
        child.wait()
    said = complaints.read_text(encoding="utf-8", errors="replace")
    if child.returncode:
        raise HTTPException(400 if child.returncode == 2 else 500, said.rpartition("Error: ")[2].strip())
    return said.strip()
