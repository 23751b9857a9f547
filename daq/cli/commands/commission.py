"""`commission`: check the drivers' assumptions on the real instruments."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from benderlab.daq.cli.options import RIG_FILE, Commands, Database, Json, RigFile
from benderlab.daq.cli.output import print_json, print_table, remark

if TYPE_CHECKING:
    from benderlab.daq.config.rig import RigConfig
    from benderlab.daq.procedures.commission import Commissioning


def register(commands: Commands) -> None:
    commands.main.command()(commission)


def commission(
    yes: Annotated[
        bool, typer.Option("--yes", help="The loop-back cables are in place: ask nothing.")
    ] = False,
    test: Annotated[
        Literal["bender", "resonant"] | None,
        typer.Option(help="Check only this test's cables. Default: both."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The report. Default: commission-DATE-TIME.json.")
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check a report's wire traffic again, with no rig.")
    ] = None,
    rig: RigFile = RIG_FILE,
    db: Database = None,
    json: Json = False,
) -> None:
    """Check what the drivers assume about your instruments, with loop-back cables and no specimen.

    It stores the filter's measured response for later tests, and writes one report that you can send us.
    """
    from benderlab.analysis.errors import InputError
    from benderlab.daq.bench import load_files
    from benderlab.daq.cli.running import run_async
    from benderlab.daq.procedures import commission as procedure
    from benderlab.db.store import now

    if replay is not None:
        outcome, name, simulated = run_async(procedure.replay(replay), farewell=None)
        out = None
    else:
        config, _ = load_files(rig, None, db)
        outcome, name = procedure.Commissioning(procedure.cables_to_check(config, test)), config.name
        out = out or Path(f"commission-{now():%Y%m%d-%H%M%S}.json")
        if out.exists():
            raise InputError(f"{out} exists already. Give --out another name.")
        farewell = f"Stopped. Nothing was stored. {out} has the checks so far."
        simulated = run_async(_run(config, outcome, out, ask=not yes), farewell=farewell)
    if json:
        checks, file = [asdict(check) for check in outcome.checks], out and str(out)
        print_json(
            {"rig": name, "simulated": simulated, "ok": not outcome.failed, "file": file, "checks": checks}
        )
    else:
        print(name + (" (SIMULATED)" if simulated else ""))
        print_table(("check", "status", "finding"), ((c.check, c.status, c.message) for c in outcome.checks))
        if out:
            print(f"The report is {out}. It holds no address and no password, so you can send it to us.")
    if outcome.failed:
        remark(
            f"Error: the rig is not ready. Put right what failed: {', '.join(dict.fromkeys(outcome.failed))}."
        )
        raise typer.Exit(1)


async def _run(config: "RigConfig", outcome: "Commissioning", out: Path, *, ask: bool) -> bool:
    """Tells whether the rig is simulated. The report is written however the checks end."""
    from benderlab.daq.procedures import commission as procedure
    from benderlab.daq.rig.connection import claim_rig
    from benderlab.daq.rig.terminal import attend
    from benderlab.db.store import open_store
    from benderlab.drivers.links.transcript import Recording, transcribed

    recording = Recording()
    with transcribed(recording), claim_rig(config, None) as rig:
        # Both are opened first, so that neither fails after ten minutes of checks.
        async with open_store(config.database.path) as store:
            with out.open("x", encoding="utf-8") as file, attend(rig):
                try:
                    await procedure.commission(rig, outcome, ask=ask)
                    await procedure.store_outcome(rig, store, outcome)
                finally:
                    file.write(procedure.report_text(rig, outcome, recording))
        return rig.simulated
