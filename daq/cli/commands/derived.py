"""`derived`: the design values that are stored beside the measurements."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import Commands, Database, Json, with_store
from benderlab.daq.cli.output import print_json, remark
from benderlab.daq.outputs.plots.saving import save_figure
from benderlab.daq.results.fields import STRESS, VS

if TYPE_CHECKING:
    from benderlab.db.equations import Derivation
    from benderlab.db.results import Result
    from benderlab.db.store import Store


def register(commands: Commands) -> None:
    commands.main.command()(derived)


def derived(
    db: Database = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Only this run.")] = None,
    specimen: Annotated[str | None, typer.Option(metavar="NAME", help="Only this specimen.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also say why the other equations do not apply.")
    ] = False,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Derive again, with the newest coefficients.")
    ] = False,
    material_from: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Derive that specimen again, with the [material] of this specimen file."
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the predicted curves beside the measured ones.")
    ] = None,
    json: Json = False,
) -> None:
    """Show the void ratio, strength and curves derived from each measurement.

    Without --run or --specimen, it takes the latest run.
    """
    from benderlab.daq.config.specimen import load_specimen
    from benderlab.daq.results.derived import derive
    from benderlab.daq.results.selection import select_results
    from benderlab.db.equations import load_derivations
    from benderlab.db.runs import latest_run

    corrected = load_specimen(material_from) if material_from else None
    specimen = specimen or (corrected.name if corrected else None)

    async def read(store: "Store") -> list[tuple["Result", list["Derivation"]]]:
        run_id = run if run or specimen else (await latest_run(store)).id
        results = await select_results(store, run=run_id, specimen=specimen)
        if corrected and any(result.specimen != corrected.name for result in results):
            raise InputError(f"{material_from} describes {corrected.name!r}, not {specimen!r}.")
        if recompute or corrected:
            await derive.recompute(store, results, corrected.material if corrected else None)
        found = [(result, await load_derivations(store, result.result_id)) for result in results]
        if plot:
            from benderlab.daq.outputs.plots.predicted import predicted_figure

            save_figure(await predicted_figure(store, found), plot)
        return found

    found = with_store(db, read)
    if json:
        print_json(
            [result.as_dict() | {"derived": [each.as_dict() for each in made]} for result, made in found]
        )
    elif found:
        print("\n\n".join(_described(result, made, everything) for result, made in found))
    else:
        remark("No measurement matches.")


def _described(result: "Result", derivations: list["Derivation"], everything: bool) -> str:
    from benderlab.daq.results.derived.summary import summary_lines
    from benderlab.db.store import SHORT_ID

    marked = " (simulated)" if result.simulated else ""
    title = (
        f"{result.id[:SHORT_ID]}  {result.specimen}{marked}, {result.kind}, "
        f"{STRESS.text(result.effective_stress_pa)} kPa, Vs {VS.text(result.vs_m_s)} m/s"
    )
    lines = summary_lines(derivations, everything=everything) or ["nothing is stored: try --recompute"]
    return "\n  ".join([title, *lines])
