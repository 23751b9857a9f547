"""`fit`: a lab's own coefficients."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import Commands, Database, Json, database_location
from benderlab.daq.cli.output import print_json, print_table, remark
from benderlab.daq.cli.running import run_async
from benderlab.daq.outputs.plots.saving import save_figure

if TYPE_CHECKING:
    from benderlab.analysis.equations.declaration import Coefficients
    from benderlab.analysis.equations.fitting import Fit
    from benderlab.daq.results.derived.fit_data import FitData, FitSelection

Law = Literal["vs", "power", "strength"]
Basis = Literal["dry", "saturated-bender", "saturated-column"]


def register(commands: Commands) -> None:
    commands.main.command()(fit)


def fit(
    law: Annotated[Law | None, typer.Argument(metavar="LAW", help="What to fit.")] = None,
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The name to store it under.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Fit this CSV or xlsx table.")] = None,
    specimen: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Fit this stored specimen; repeat for more. Default: those of this sand."
        ),
    ] = None,
    basis: Annotated[
        Basis | None, typer.Option(help="The test that Vs comes from. A table needs it.")
    ] = None,
    branch: Annotated[
        Literal["loading", "unloading", "reloading", "all"] | None,
        typer.Option(help="Of stored measurements, fit those on this branch. Default: loading."),
    ] = None,
    direction: Annotated[
        Literal["vh", "hv", "hh"], typer.Option(help="Of those, fit this direction.")
    ] = "vh",
    doubtful: Annotated[bool, typer.Option("--doubtful", help="Fit doubtful measurements too.")] = False,
    biot_corrected: Annotated[
        bool | None,
        typer.Option("--biot-corrected/--uncorrected", help="How a table's saturated bender Gmax was made."),
    ] = None,
    e_max: Annotated[float | None, typer.Option(help="Maximum void ratio, for relative density.")] = None,
    e_min: Annotated[float | None, typer.Option(help="Minimum void ratio.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the fit: PNG, SVG or PDF.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the fit, and store nothing.")] = False,
    db: Database = None,
    json: Json = False,
) -> None:
    """Fit your own sand's coefficients and store them by name. With no arguments, list the sands.

    \b
    LAW       Form                              Columns of --csv
    vs        Vs = (m1 - m2 e)(stress/pa)^n     stress_kpa, void_ratio, vs_m_s
    power     Vs = alpha (stress/1 kPa)^beta    stress_kpa, vs_m_s
    strength  Gmax/sigma1f = a (stress/pa)^b    stress_kpa, sigma1f_kpa, and gmax_mpa or specimen
    """
    from benderlab.daq.results.derived.fit_data import FitSelection, checked_name, fit_law

    if law is None:
        _list(db, json)
        return
    if name is None:
        raise InputError(f"Give the sand a name, as in `benderlab fit {law} my-sand`.")
    if csv and specimen:
        raise InputError("Give --csv or --specimen, not both.")
    limits = None if e_max is None or e_min is None else (e_max, e_min)
    if (e_max, e_min) != (None, None) and (limits is None or law != "vs"):
        raise InputError("--e-max and --e-min go together, and only with `fit vs`.")
    name, choice = checked_name(name), FitSelection(branch=branch, direction=direction, doubtful=doubtful)
    if csv and choice != FitSelection():
        raise InputError(
            "--branch, --direction and --doubtful choose among stored measurements, not with --csv."
        )
    data = run_async(_gather(law, name, csv, specimen or [], basis, biot_corrected, db, choice))
    for text in data.remarks:
        remark(text)
    entry, fitted = fit_law(law, name, data, limits)
    if plot:
        from benderlab.daq.outputs.plots.fits import fit_figure

        save_figure(fit_figure(entry, fitted), plot)
    if not dry_run:
        entry = run_async(_store(entry, fitted, db))
    if json:
        quality = {key: getattr(fitted, key) for key in ("standard_errors", "r_squared", "points")}
        print_json(_as_dict(entry) | quality | {"stored": not dry_run})
    else:
        _print_fit(entry, fitted, stored=not dry_run)


async def _gather(
    law: Law,
    name: str,
    csv: Path | None,
    specimens: list[str],
    basis: Basis | None,
    biot_corrected: bool | None,
    db: str | None,
    choice: "FitSelection",
) -> "FitData":
    from benderlab.analysis.files.table import read_table
    from benderlab.daq.results.derived import fit_data
    from benderlab.db.store import open_store

    table = read_table(csv, expected=["stress_kpa"]) if csv else None
    if table and not fit_data.wants_stored_moduli(law, table):
        return fit_data.from_table(law, table, basis, biot_corrected)
    async with open_store(database_location(db), create=False) as store:
        if table:
            return await fit_data.from_failures(store, table, basis)
        return await fit_data.from_store(store, law, name, specimens, basis, choice)


async def _store(entry: "Coefficients", fitted: "Fit", db: str | None) -> "Coefficients":
    from benderlab.db.equations import add_fit
    from benderlab.db.store import open_store

    async with open_store(database_location(db)) as store:
        return await add_fit(store, entry, fitted)


def _as_dict(entry: "Coefficients") -> dict[str, Any]:
    from benderlab.db.equations import coefficients_row

    return coefficients_row(entry)


def _list(db: str | None, json: bool) -> None:
    from benderlab.analysis.equations.reference import describe_error, describe_law
    from benderlab.daq.cli.commands.calc import usable_sands

    sands = usable_sands(None, db)
    if json:
        print_json([_as_dict(entry) for entry in sands])
        return
    print_table(
        ("sand", "law", "version", "coefficients", "mean error", "basis", "source"),
        (
            (e.sand, e.law_name, str(e.version), describe_law(e), describe_error(e), e.basis, _source(e))
            for e in sands
        ),
    )


def _source(entry: "Coefficients") -> str:
    return entry.source + (" (SIMULATED)" if entry.simulated else "")


def _print_fit(entry: "Coefficients", fitted: "Fit", *, stored: bool) -> None:
    from benderlab.analysis.equations.evaluation import describe_range
    from benderlab.analysis.equations.reference import describe_error
    from benderlab.analysis.equations.sand_declarations import FORMS

    print(f"{entry.sand}: {FORMS[entry.law_name]}, {_source(entry)}")
    for key, error in fitted.standard_errors.items():
        print(f"  {key} = {getattr(entry.law, key):.5g} +/- {error:.2g}")
    print(f"  R^2 {fitted.r_squared:.4f}, mean error {describe_error(entry)}, basis {entry.basis}")
    print(
        "  Holds for " + ", ".join(f"{key} {describe_range('', span)}" for key, span in entry.valid.items())
    )
    for warning in entry.warnings:
        remark(f"Warning: {warning}.")
    if stored:
        remark(
            f'Stored as version {entry.version}. Name it as sand = "{entry.sand}" in the specimen file or '
            "calc. `benderlab derived --recompute` applies it to earlier measurements."
        )
