"""What commands print. Results go to standard output; progress and remarks to standard error."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from benderlab.db.results import Result


def print_json(value: object) -> None:
    from benderlab.analysis.plain import plain

    print(json.dumps(plain(value), allow_nan=False), flush=True)


def remark(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Columns that line up and are never cut short. Users' text is not read as markup."""
    from rich.cells import cell_len

    lines = [list(header), *(list(row) for row in rows)]
    widths = [max(cell_len(cell) for cell in column) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        print("  ".join(padded).rstrip())


def number(value: float | None, spec: str, scale: float = 1.0) -> str:
    return "-" if value is None else format(value * scale, spec)


def print_found(results: Sequence["Result"], *, json: bool, if_none: str) -> None:
    if json:
        print_json([result.as_dict() for result in results])
    elif results:
        print_results(results)
    else:
        remark(if_none)


def print_results(results: Sequence["Result"]) -> None:
    """A table with only the columns that these results fill."""
    from benderlab.db.store import SHORT_ID

    rows = [
        {
            "id": result.id[:SHORT_ID],
            "time (UTC)": f"{result.measured_at:%Y-%m-%d %H:%M}",
            "specimen": result.specimen + (" (simulated)" if result.simulated else ""),
            "test": result.kind,
            "stress kPa": number(result.effective_stress_pa, ".1f", 1e-3),
            "Vs m/s": number(result.vs_m_s, ".1f"),
            "Gmax MPa": number(result.gmax_pa, ".1f", 1e-6),
            "strain %": number(result.shear_strain, ".3g", 100),
            "G MPa": number(result.shear_modulus_pa, ".1f", 1e-6),
            "damping %": number(result.damping, ".2f", 100),
            "grade": result.grade,
            "flags": ", ".join(result.flags) or "-",
        }
        for result in results
    ]
    header = (
        [name for name in rows[0] if name == "Vs m/s" or any(row[name] != "-" for row in rows)]
        if rows
        else []
    )
    print_table(header, ([row[name] for name in header] for row in rows))


def print_bender_result(result: "Result") -> None:
    marked = " (SIMULATED)" if result.simulated else ""
    stress = "" if result.effective_stress_pa is None else f" at {result.effective_stress_pa / 1e3:.1f} kPa"
    print(f"{result.specimen}{stress}{marked}")
    if result.vs_interval_m_s and result.gmax_interval_pa:
        vs_low, vs_high = result.vs_interval_m_s
        g_low, g_high = (bound / 1e6 for bound in result.gmax_interval_pa)
        print(f"  Vs       {result.vs_m_s:.1f} m/s   (95 %: {vs_low:.1f} to {vs_high:.1f})")
        print(f"  Gmax     {number(result.gmax_pa, '.1f', 1e-6)} MPa   (95 %: {g_low:.1f} to {g_high:.1f})")
        print(f"  Density  {result.density_kg_m3:.0f} kg/m3 ({result.density_reason})")
    else:
        print("  Vs       no arrival was found")
    print(f"  Grade    {result.grade}" + (f" ({', '.join(result.flags)})" if result.flags else ""))
    print(f"  Id       {result.id[:8]}" + (f", {result.stacks} stacks" if result.stacks else ""))
