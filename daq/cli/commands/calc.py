"""`calc`: list, explain and evaluate the equations."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import Commands, Database, Json, database_location
from benderlab.daq.cli.output import print_json, print_table, remark
from benderlab.daq.cli.running import run_async

if TYPE_CHECKING:
    from benderlab.analysis.equations.declaration import Coefficients, Equation


def register(commands: Commands) -> None:
    commands.main.command(add_help_option=False)(calc)


def calc(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The equation.")] = None,
    inputs: Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUE", help="Its inputs.")] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Answer each row of this CSV or xlsx file.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the answers of --csv here.")] = None,
    db: Database = None,
    json: Json = False,
    explain: Annotated[bool, typer.Option("--help", help="Show this text, or explain the equation.")] = False,
) -> None:
    """List the published equations, or evaluate one.

    `benderlab calc NAME` explains an equation. For example:

    benderlab calc sand-vs sand=ottawa void_ratio=0.6 stress_kpa=100
    """
    if explain and name is None:
        print(context.get_help())
        return

    from benderlab.analysis.equations.catalogue import find_equation
    from benderlab.analysis.equations.rows import parse_words

    if out and not csv:
        raise InputError("--out writes the answers for a table. Give the table with --csv.")
    if name is None:
        if csv:
            raise InputError("--csv needs an equation's name. `benderlab calc` lists them.")
        _list(json)
        return
    equation = find_equation(name.lower())
    if explain or not (inputs or csv):
        _explain(equation, db, json)
    elif csv:
        _answer_table(equation, parse_words(equation, inputs or ()), csv, out, db, json)
    else:
        _answer(equation, parse_words(equation, inputs or ()), db, json)


def usable_sands(names: Iterable[object] | None, db: str | None) -> Sequence["Coefficients"]:
    """Find the sands for a name, or all for None. A built-in name does not open the database."""
    from benderlab.analysis.equations.catalogue import BUILT_IN_NAMES, BUILT_IN_SANDS

    if names is not None and all(str(name).lower() in ("", *BUILT_IN_NAMES) for name in names):
        return BUILT_IN_SANDS
    from benderlab.daq.results.derived.sands import known_sands

    location = database_location(db)
    return run_async(known_sands(location)) if db or Path(location).exists() else BUILT_IN_SANDS


def _remark_on_basis(equation: "Equation", names: Iterable[object], sands: Sequence["Coefficients"]) -> None:
    """The help describes the built-in sands, which are all of a saturated bender test."""
    used = {str(name).lower() for name in names}
    for entry in sands:
        if entry.sand in used and type(entry.law) is equation.law and entry.basis != "saturated-bender":
            remark(f"Note: {entry.sand} was fitted on the {entry.basis} basis. Vs and Gmax are of that test.")


def _list(json: bool) -> None:
    from benderlab.analysis.equations.catalogue import EQUATIONS
    from benderlab.analysis.equations.reference import describe

    if json:
        print_json([describe(equation) for equation in EQUATIONS.values()])
        return
    print_table(("name", "gives"), ((name, equation.title) for name, equation in EQUATIONS.items()))
    print("\n`benderlab calc NAME` explains one; `benderlab calc NAME key=value ...` evaluates it.")


def _explain(equation: "Equation", db: str | None, json: bool) -> None:
    from benderlab.analysis.equations.reference import describe, help_text

    if json:
        print_json(describe(equation))
    else:
        print(help_text(equation, usable_sands(None if equation.law else (), db)))


def _answer(equation: "Equation", inputs: dict[str, float | str], db: str | None, json: bool) -> None:
    from benderlab.analysis.equations.evaluation import evaluate
    from benderlab.analysis.equations.reference import shown

    sands = usable_sands([inputs.get("sand", "")], db)
    answer = evaluate(equation, inputs, sands)
    _remark_on_basis(equation, [inputs.get("sand", "")], sands)
    if json:
        print_json(answer.as_dict())
        return
    for key, value in answer.outputs.items():
        bounds = answer.intervals.get(key)
        interval = "   (95 %: {:.4g} to {:.4g})".format(*bounds) if bounds else ""
        print(f"{key} = {shown(value.item())}{interval}")
    for warning in answer.warnings:
        remark(f"Warning: {warning}.")


def _answer_table(
    equation: "Equation",
    common: dict[str, float | str],
    csv: Path,
    out: Path | None,
    db: str | None,
    json: bool,
) -> None:
    from benderlab.analysis.equations.rows import as_rows, evaluate_table
    from benderlab.analysis.files.table import read_table, write_csv

    table = read_table(csv, expected=[each.key for each in equation.inputs])
    if out and out.exists() and out.samefile(csv):
        raise InputError(f"--out would overwrite {csv}. Choose another name.")
    names = table.texts("sand") if equation.law and table.find("sand") is not None else []
    sands = usable_sands([*names, common.get("sand", "")], db)
    sheet = evaluate_table(equation, table, common, sands)
    _remark_on_basis(equation, [*names, common.get("sand", "")], sands)
    for text in sheet.remarks:
        remark(f"Warning: {text}")
    if out:
        write_csv(out, *as_rows(equation, sheet))
        warned = sum(bool(answer["warnings"]) for answer in sheet.answers)
        remark(f"Wrote {len(sheet.answers)} rows to {out}, {warned} of them with warnings.")
    if json:
        print_json(sheet.answers)
    elif not out:
        write_csv(sys.stdout, *as_rows(equation, sheet))
    failed = [answer for answer in sheet.answers if answer["error"]]
    if failed:
        raise InputError(
            f"{csv}, line {failed[0]['line']}: {failed[0]['error']}\n"
            f"{len(failed)} of {len(sheet.answers)} rows have no answer; their `error` says why."
        )
