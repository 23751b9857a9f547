"""`show`, `override`, `accept` and `reanalyse`: look at a stored result again."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import Author, Commands, Database, Json, Reason, with_store
from benderlab.daq.cli.output import (
    print_bender_result,
    print_found,
    print_json,
    print_results,
    print_table,
    remark,
)
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.plots.saving import save_figure
from benderlab.daq.results.fields import VP, VS
from benderlab.db.kinds import KindName

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Sequence

    from benderlab.analysis.bender import Candidate
    from benderlab.db.results import Result
    from benderlab.db.store import Store

Id = Annotated[str, typer.Argument(metavar="ID", help="The measurement, as `results` lists it.")]
Carry = Annotated[
    bool | None,
    typer.Option(
        "--carry/--no-carry",
        help="Let the specimen's other stages follow this pick. Default: ask at a terminal, otherwise no.",
    ),
]


def register(commands: Commands) -> None:
    for command in (show, override, accept, reanalyse):
        commands.main.command()(command)


def show(
    measurement: Id,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw its traces and picks.")] = None,
    db: Database = None,
    json: Json = False,
) -> None:
    """Show one measurement, with its candidates and every revision."""
    from benderlab.daq.procedures.bender.stored import PickDetail
    from benderlab.db.results import load_detail, load_picks, load_result, result_history

    async def work(store: "Store") -> None:
        result = await load_result(store, measurement)
        detail, history = await load_detail(store, result.result_id), await result_history(store, result.id)
        if plot is not None:
            from benderlab.daq.outputs.plots.stored_bender import result_figure

            if not KINDS[result.kind].picked:
                raise InputError(
                    "--plot draws bender measurements. `benderlab report` draws the column tests."
                )
            save_figure(await result_figure(store, result), plot)
        if json:
            picks_s = await load_picks(store, result.result_id)
            revisions = [revision.as_dict() for revision in history]
            print_json(result.as_dict() | {"detail": detail, "picks_s": picks_s, "revisions": revisions})
        else:
            _print_history(
                result, PickDetail.load(detail).candidates if KINDS[result.kind].picked else (), history
            )

    with_store(db, work)


def _print_history(result: "Result", candidates: "Sequence[Candidate]", history: list["Result"]) -> None:
    if KINDS[result.kind].picked:
        print_bender_result(result)
    else:
        print_results([result])
    for rank, candidate in enumerate(candidates if len(candidates) > 1 else [], 1):
        print(f"  Candidate {rank}: {candidate.vs_m_s:.1f} m/s at {candidate.travel_time_s * 1e6:.1f} us")
    print()
    speed = VP if KINDS[result.kind].wave == "p" else VS
    print_table(
        ["revision", "source", "method", speed.heading, "grade", "by", "reason"],
        (
            [
                f"{r.revision}{' (current)' if r.revision == result.revision else ''}",
                r.source + (", corrected" if "corrected" in r.flags else ""),
                *(r.method, speed.text(r.speed_m_s), r.grade, r.author or "-", r.reason or "-"),
            ]
            for r in history
        ),
    )


def override(
    measurement: Id,
    travel_time_us: Annotated[float, typer.Option(help="From the burst's start, less the system delay.")],
    reason: Reason,
    author: Author = None,
    carry: Carry = None,
    db: Database = None,
    json: Json = False,
) -> None:
    """Move a pick. The automatic one is kept."""
    from benderlab.daq.review.picks import override_pick

    time_s = travel_time_us * 1e-6
    _decide(
        partial(override_pick, travel_time_s=time_s, reason=reason, author=author),
        measurement,
        carry,
        db,
        json,
    )


def accept(
    measurement: Id,
    reason: Reason,
    author: Author = None,
    carry: Carry = None,
    db: Database = None,
    json: Json = False,
) -> None:
    """Accept a doubtful pick as it is."""
    from benderlab.daq.review.picks import accept_pick

    _decide(partial(accept_pick, reason=reason, author=author), measurement, carry, db, json)


def _decide(
    decide: "Callable[..., Awaitable[Result]]",
    measurement: str,
    carry: bool | None,
    db: str | None,
    json: bool,
) -> None:
    from benderlab.daq.review.picks import carry_summary, other_stages

    others = len(with_store(db, lambda store: other_stages(store, measurement))) if carry is None else 0
    stages = f"the {others} other stages" if others > 1 else "the other stage"
    if others and not json and all(each and each.isatty() for each in (sys.stdin, sys.stdout, sys.stderr)):
        carry = typer.confirm(f"Carry this pick through {stages} of the specimen?", default=False, err=True)

    async def work(store: "Store") -> "Result":
        result = await decide(store, measurement, carry=bool(carry))
        if carry:
            remark(await carry_summary(store, result))
        elif others and carry is None:
            remark(f"To carry this pick through {stages} of the specimen, repeat the command with --carry.")
        return result

    result = with_store(db, work, deliver=True)
    if json:
        print_json(result.as_dict())
    else:
        print_bender_result(result)


def reanalyse(
    measurements: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="These measurements.")
    ] = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Those of this run.")] = None,
    specimen: Annotated[str | None, typer.Option(metavar="NAME", help="Those of this specimen.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every measurement.")] = False,
    kind: Annotated[KindName | None, typer.Option(help="Of those, only this test.")] = None,
    method: Annotated[
        str | None, typer.Option(help="Bender tests only: report this method. Default: as before.")
    ] = None,
    recalibrate: Annotated[
        bool, typer.Option("--recalibrate", help="Use the rig's latest calibration.")
    ] = False,
    db: Database = None,
    json: Json = False,
) -> None:
    """Analyse again from the stored traces, each stage with its series. Overrides still apply."""
    from benderlab.daq.results.selection import select_results
    from benderlab.daq.review import picks as review
    from benderlab.db.results import load_result

    if [bool(measurements), bool(run or specimen), everything].count(True) != 1:
        raise InputError("Say which measurements, in one way: their ids, --run or --specimen, or --all.")
    if kind and measurements:
        raise InputError("--kind goes with --run, --specimen or --all, and not with ids.")
    kind = kind or ("bender" if method else None)

    async def work(store: "Store") -> list["Result"]:
        ids = measurements
        if not ids:
            found = await select_results(store, run=run, specimen=specimen, kind=kind)
            ids = [result.id for result in found if result.method != "imported"]
            if len(ids) < len(found):
                remark("Column tests that were fitted from tables have no records, and are left out.")
        current = []
        async for result in review.reanalyse(store, ids, method=method, recalibrate=recalibrate):
            current.append(await load_result(store, result.id))
            if current[-1].revision != result.revision:
                remark(f"{result.id[:8]}: the new pick is stored, but a person's decision stays current.")
        return current

    found = with_store(db, work, deliver=True)
    print_found(found, json=json, if_none="No measurement matches.")
