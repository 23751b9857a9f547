"""What commands print. Results go to standard output; progress and remarks to standard error."""

import json
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.results.fields import DENSITY, FIELDS, GMAX, STRESS, VS, listed_for
from benderlab.daq.results.notes import grade_note

if TYPE_CHECKING:
    from benderlab.db.results import Result


def print_json(value: object) -> None:
    """Print a value as one line of JSON."""
    from benderlab.analysis.plain import plain

    print(json.dumps(plain(value), allow_nan=False), flush=True)


def remark(text: str) -> None:
    """Print a line on standard error."""
    print(text, file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns that are never cut short. Users' text is not read as markup."""
    from rich.cells import cell_len

    lines = [list(header), *(list(row) for row in rows)]
    widths = [max(cell_len(cell) for cell in column) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        print("  ".join(padded).rstrip())


def number(value: float | None, spec: str, scale: float = 1.0) -> str:
    """Format a number, or a dash if it is missing."""
    return "-" if value is None else format(value * scale, spec)


def print_found(results: Sequence["Result"], *, json: bool, if_none: str) -> None:
    """Print results as JSON or as a table, or else say `if_none`."""
    if json:
        print_json([result.as_dict() for result in results])
    elif results:
        print_results(results)
    else:
        remark(if_none)


def print_results(results: Sequence["Result"]) -> None:
    """Print a table with only the columns that these results fill."""
    from benderlab.db.store import SHORT_ID

    listed = listed_for(results)
    rows = [
        {
            "id": result.id[:SHORT_ID],
            "time (UTC)": f"{result.measured_at:%Y-%m-%d %H:%M}",
            "specimen": result.specimen + (" (simulated)" if result.simulated else ""),
            "test": result.kind,
            **{field.heading: field.text(getattr(result, field.key)) for field in listed},
            "grade": result.grade,
            "flags": ", ".join(result.flags) or "-",
        }
        for result in results
    ]
    print_filled(rows, always=VS.heading)
    for note in dict.fromkeys(filter(None, (grade_note(result.grade, result.flags) for result in results))):
        remark(note)


def print_filled(rows: Sequence[dict[str, str]], *, always: str | None = None) -> None:
    """Print a table without the columns that hold only dashes."""
    names = rows[0] if rows else {}
    header = [name for name in names if name == always or any(row[name] != "-" for row in rows)]
    print_table(header, ([row[name] for name in header] for row in rows))


def specimen_title(result: "Result") -> str:
    """Name a result's specimen and stress, and mark it if it is simulated."""
    stress_pa = result.effective_stress_pa
    stress = "" if stress_pa is None else f" at {STRESS.text(stress_pa)} {STRESS.unit}"
    return f"{result.specimen}{stress}{' (SIMULATED)' if result.simulated else ''}"


def print_bender_result(result: "Result") -> None:
    """Print one picked result in full."""
    print(specimen_title(result) + (". Withdrawn: it is in no listing, fit or export." * result.withdrawn))
    for field in FIELDS:
        if field.interval and (interval := getattr(result, field.interval)):
            value, low, high = map(field.text, (getattr(result, field.key), *interval))
            print(f"  {field.label.title():<8} {value} {field.unit}   (95 %: {low} to {high})")
    if result.grade == "none":
        print(f"  V{KINDS[result.kind].wave}       no arrival was found")
    else:
        print(f"  Density  {DENSITY.text(result.density_kg_m3)} kg/m3 ({result.density_reason})")
    if result.gmax_bulk_pa and result.gmax_biot_pa:
        bulk, biot = GMAX.text(result.gmax_bulk_pa), GMAX.text(result.gmax_biot_pa)
        print(f"           Gmax is {bulk} MPa by the bulk density, and {biot} MPa by Biot's")
    print(f"  Grade    {result.grade}" + (f" ({', '.join(result.flags)})" if result.flags else ""))
    if note := grade_note(result.grade, result.flags):
        print(textwrap.fill(note, 100, initial_indent=" " * 11, subsequent_indent=" " * 11))
    print(f"  Id       {result.id[:8]}" + (f", {result.stacks} stacks" if result.stacks else ""))
