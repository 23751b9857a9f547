"""`demo`: the whole path, from simulated instruments to the database."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.daq.cli.options import Commands, Json
from benderlab.daq.cli.output import print_bender_result, print_json
from benderlab.daq.cli.running import run_async
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.plots.saving import save_figure
from benderlab.db.kinds import KindName

if TYPE_CHECKING:
    from benderlab.daq.procedures.demo import Demo
    from benderlab.db.column import ColumnTest
    from benderlab.db.store import Store


def register(commands: Commands) -> None:
    commands.main.command()(demo)


def demo(
    test: Annotated[KindName, typer.Option(help="Which test.")] = "bender",
    db: Annotated[str, typer.Option(metavar="URL", help="A SQLite file or a database URL.")] = "benderlab.db",
    seed: Annotated[int, typer.Option(min=0, help="Draws the specimen.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Default: demo-TEST.png; none with --json.")
    ] = None,
    json: Json = False,
) -> None:
    """Measure a simulated specimen through the real drivers."""
    from benderlab.daq.procedures.demo import run_demo
    from benderlab.daq.rig.terminal import attend
    from benderlab.db.column import column_test_of
    from benderlab.db.store import open_store

    async def work() -> None:
        async with open_store(db) as store:
            outcome = await run_demo(store, test, seed, attend)
            picture = plot or (None if json else Path(f"demo-{test}.png"))
            if picture is not None:
                await _draw(store, outcome, picture)
            column = await column_test_of(store, outcome.results[0])
            if json:
                print_json({"measurements": outcome.rows()} | ({"test": column.as_dict()} if column else {}))
            else:
                await _tell(store, outcome, column)
                print(f"Stored in {store.name}. The plot is {picture}.")

    run_async(work())


async def _draw(store: "Store", outcome: "Demo", path: Path) -> None:
    from benderlab.daq.cli.column_output import draw_test
    from benderlab.daq.outputs.plots.stored_bender import result_figure

    if KINDS[outcome.results[0].kind].picked:
        save_figure(await result_figure(store, outcome.results[0]), path)
    else:
        await draw_test(store, outcome.results, path)


async def _tell(store: "Store", outcome: "Demo", column: "ColumnTest | None") -> None:
    from benderlab.daq.cli.column_output import print_test

    first, truth = outcome.results[0], outcome.truth
    if KINDS[first.kind].picked:
        print_bender_result(first)
    else:
        await print_test(store, outcome.results)
    wave = KINDS[first.kind].wave or "s"
    true_m_s = truth[f"true_v{wave}_m_s"]
    print(f"The simulator's own V{wave} is {true_m_s:.1f} m/s{_error(first.speed_m_s, true_m_s)}.")
    if column is not None:
        damping, strain = truth["true_min_damping"], truth["true_reference_strain"]
        print(f"Its damping at zero strain is {damping:.2%}{_error(column.curves.min_damping, damping)}.")
        print(f"Its reference strain is {strain:.4%}{_error(column.curves.reference_strain, strain)}.")


def _error(measured: float | None, true: float) -> str:
    return "" if measured is None else f" (error {measured / true - 1:+.1%})"
