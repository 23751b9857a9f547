"""`run`: take the rig through a sequence."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.daq.cli.options import RIG_FILE, SPECIMEN_FILE, Commands, Database, Json, RigFile, SpecimenFile
from benderlab.daq.cli.output import number, print_json, print_results, print_table, remark
from benderlab.daq.cli.running import run_async

if TYPE_CHECKING:
    from benderlab.daq.sequence import Outcome, Plan
    from benderlab.db.results import Result

_MOST_ROWS = 60


def register(commands: Commands) -> None:
    commands.main.command()(run)


def run(
    file: Annotated[Path, typer.Argument(metavar="SEQUENCE", help="The sequence file.")],
    resume: Annotated[bool, typer.Option("--resume", help="Go on with its last unfinished run.")] = False,
    restart: Annotated[
        bool, typer.Option("--restart", help="Begin anew, even if that unloads the specimen.")
    ] = False,
    restore_pressure: Annotated[
        bool,
        typer.Option(
            "--restore-pressure", help="With --resume: ramp back if the cell has lost its pressure."
        ),
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and show all the steps. Nothing is touched.")
    ] = False,
    rig: RigFile = RIG_FILE,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    json: Json = False,
) -> None:
    """Run a sequence of pressures, waits and measurements."""
    from benderlab.daq.bench import load_files, open_bench
    from benderlab.daq.common.output import discard
    from benderlab.daq.rig.terminal import attend
    from benderlab.daq.sequence import check_sequence, load_sequence, run_sequence
    from benderlab.daq.sequence.runner import check_options
    from benderlab.db.results import list_results

    check_options(resume=resume, restart=restart, restore_pressure=restore_pressure)
    sequence = load_sequence(file)
    config, mounted = load_files(rig, specimen, db)
    plan = check_sequence(sequence, config, mounted)
    if dry_run:
        return print_json(plan.as_dict()) if json else _print_plan(plan)

    async def work() -> "tuple[Outcome, list[Result]]":
        async with open_bench(config, mounted) as bench:
            with attend(bench.rig):
                bench.rig.listeners.append(_narrate)
                outcome = await run_sequence(
                    bench,
                    sequence,
                    resume=resume,
                    restart=restart,
                    restore_pressure=restore_pressure,
                    confirm_unloading=bench.rig.confirm,
                )
            last = None if json else _MOST_ROWS
            return outcome, await list_results(bench.store, run_id=outcome.run_id, last=last)

    outcome, results = run_async(work())
    try:
        if json:
            print_json(outcome.as_dict() | {"results": [result.as_dict() for result in results]})
        else:
            _print_outcome(outcome, results)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has gone, but the run is complete and stored
        discard(sys.stdout)
    return None


def _narrate(event: object) -> None:
    from benderlab.daq.sequence import RunStarted, StepStarted
    from benderlab.db.results import Result

    if isinstance(event, RunStarted) and event.resumed:
        remark(f"Resuming {event.name}, with {event.first_step - 1} of {event.total} steps done.")
    elif isinstance(event, StepStarted):
        remark(f"[{event.number}/{event.total}] {event.description}")
    elif isinstance(event, Result) and event.revision == 1:
        strain = "" if event.shear_strain is None else f" at {100 * event.shear_strain:.2g} % strain"
        flags = f" ({', '.join(event.flags)})" if event.flags else ""
        remark(f"    Vs {number(event.vs_m_s, '.1f')} m/s{strain}, {event.grade}{flags}")


def _print_plan(plan: "Plan") -> None:
    from benderlab.daq.sequence.plan import spell_duration

    rows = []
    for step in plan.steps:
        if step.cable_change:
            rows.append(["", "", "", f"Operator: {step.cable_change}"])
        lasts = spell_duration(round(step.duration_s)) + ("+" if step.open_ended else "")
        rows.append([str(step.number), spell_duration(round(step.start_s)), lasts, step.description])
    print_table(["step", "starts", "lasts", "what"], rows)
    whole = f"{'at least' if plan.open_ended else 'about'} {spell_duration(round(plan.duration_s))}"
    changes = sum(step.cable_change is not None for step in plan.steps)
    print(f"{plan.name} is within the rig's limits. Steps: {len(rows) - changes}. Cable changes: {changes}.")
    print(f"It takes {whole} on real instruments.")


def _print_outcome(outcome: "Outcome", results: "list[Result]") -> None:
    from benderlab.db.store import SHORT_ID

    title = f"Run {outcome.run_id[:SHORT_ID]} of {outcome.name}"
    if outcome.already_complete:
        print(f"{title} is already complete. Nothing was measured; leave out --resume to run it again.")
        return
    if results:
        print_results(results)
    shown = f", of which the last {len(results)} are shown" if len(results) < outcome.measurements else ""
    print(f"{title} is complete. Measurements: {outcome.measurements}{shown}.")
