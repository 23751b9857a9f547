"""`doctor`: check the rig, and name what is wrong."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from benderlab.daq.cli.options import RIG_FILE, SPECIMEN_FILE, Commands, Database, Json, RigFile
from benderlab.daq.cli.output import print_json, print_table, remark
from benderlab.daq.cli.running import run_async
from benderlab.db.kinds import KindName


def register(commands: Commands) -> None:
    commands.main.command()(doctor)


def doctor(
    test: Annotated[KindName, typer.Option(help="The test that the rig is cabled for.")] = "bender",
    rig: RigFile = RIG_FILE,
    specimen: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The specimen file. Default: specimen.toml, if there is one."),
    ] = None,
    db: Database = None,
    wire_log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add every command and reply to this file.")
    ] = None,
    json: Json = False,
) -> None:
    """Check the instruments, the wiring, the database and the broker.

    It fires a few weak bursts within the limits of both the elements and the coils.
    The pressure is only read.
    """
    from benderlab.daq.config.files import load_files
    from benderlab.daq.config.kinds import Hookup
    from benderlab.daq.procedures.doctor import Finding, examine
    from benderlab.daq.rig.connection import claim_rig
    from benderlab.daq.rig.terminal import attend
    from benderlab.daq.service.checks import check_servers

    config, mounted = load_files(rig, specimen or (SPECIMEN_FILE if SPECIMEN_FILE.exists() else None), db)

    async def work() -> tuple[list[Finding], bool]:
        with claim_rig(config, mounted) as claimed, attend(claimed):
            if claimed.simulation is not None:
                claimed.cable_simulators(Hookup(test))
            findings = await examine(claimed, mounted.state() if mounted else None, test)
            return findings + await check_servers(config), claimed.simulated

    with _logging_wire(wire_log) if wire_log else nullcontext():
        findings, simulated = run_async(work())
    failed = [finding.check for finding in findings if finding.status == "failed"]
    if json:
        checks = [asdict(finding) for finding in findings]
        print_json({"rig": config.name, "simulated": simulated, "ok": not failed, "checks": checks})
    else:
        print(config.name + (" (SIMULATED)" if simulated else ""))
        print_table(("check", "status", "finding"), ((f.check, f.status, f.message) for f in findings))
    if failed:
        remark(f"Error: the rig is not ready. Put right what failed: {', '.join(failed)}.")
        raise typer.Exit(1)


@contextmanager
def _logging_wire(path: Path) -> Iterator[None]:
    formatter = logging.Formatter("%(asctime)s.%(msecs)03dZ %(message)s", "%Y-%m-%dT%H:%M:%S")
    formatter.converter = time.gmtime
    handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(formatter)
    logger = logging.getLogger("benderlab.wire")
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        handler.close()
