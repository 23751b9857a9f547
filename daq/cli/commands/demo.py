"""`demo`: the whole path, from simulated instruments to the database."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from benderlab.daq.cli.options import Commands, Json
from benderlab.daq.cli.output import print_bender_result, print_json, print_results

if TYPE_CHECKING:
    from benderlab.daq.demo import Demo
    from benderlab.db.store import Store


def register(commands: Commands) -> None:
    commands.main.command()(demo)


def demo(
    test: Annotated[Literal["bender", "resonant", "torsional"], typer.Option(help="Which test.")] = "bender",
    db: Annotated[str, typer.Option(metavar="URL", help="A SQLite file or a database URL.")] = "benderlab.db",
    seed: Annotated[int, typer.Option(min=0, help="Draws the specimen.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Default: demo-TEST.png; none with --json.")
    ] = None,
    json: Json = False,
) -> None:
    """Measure a simulated specimen through the real drivers."""
    from benderlab.daq.cli.console import attend
    from benderlab.daq.cli.running import run_async
    from benderlab.daq.demo import run_demo
    from benderlab.db.store import open_store

    async def work() -> None:
        async with open_store(db) as store:
            outcome = await run_demo(store, test, seed, attend)
            picture = plot or (None if json else Path(f"demo-{test}.png"))
            if picture is not None:
                await _draw(store, outcome, picture)
            if json:
                print_json({"measurements": outcome.rows()})
            else:
                _tell(outcome)
                print(f"Stored in {store.name}. The plot is {picture}.")

    run_async(work())


async def _draw(store: "Store", outcome: "Demo", path: Path) -> None:
    from benderlab.daq.bender.plot import result_figure

    (await result_figure(store, outcome.results[0])).savefig(path)


def _tell(outcome: "Demo") -> None:
    first, true_vs_m_s = outcome.results[0], outcome.truth["true_vs_m_s"]
    if first.kind == "bender":
        print_bender_result(first)
    else:
        print_results(outcome.results)
    error = "" if first.vs_m_s is None else f" (error {first.vs_m_s / true_vs_m_s - 1:+.1%})"
    print(f"The simulator's own Vs is {true_vs_m_s:.1f} m/s{error}.")
