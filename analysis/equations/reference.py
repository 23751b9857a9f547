"""The declarations in words: the calculator's help, and the reference page.

``python -m benderlab.analysis.equations.reference docs/equation-reference.md`` rewrites the page.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benderlab.analysis.equations.catalogue import BUILT_IN_SANDS, EQUATIONS
from benderlab.analysis.equations.declaration import Coefficients, Equation, Quantity
from benderlab.analysis.equations.evaluation import describe_range, evaluate
from benderlab.analysis.equations.sand import PowerLaw, VsLaw
from benderlab.analysis.types import Interval

_INTRODUCTION = """# Equation reference

Every equation of `benderlab calc`. [equations.md](equations.md) says how to use them. Outside its range an
equation still answers, with a warning. Where it has no physical answer, it refuses.

This page is generated from the declarations in `analysis/equations/`. After changing one, run
`python -m benderlab.analysis.equations.reference docs/equation-reference.md`."""


def describe(equation: Equation) -> dict[str, Any]:
    """The declaration as plain data, for the database and for ``--json``."""
    return {
        "name": equation.name,
        "version": equation.version,
        "title": equation.title,
        "citation": equation.citation,
        "form": "\n".join(equation.form),
        "inputs": [{**_quantity(each), "optional": each.optional} for each in equation.inputs],
        "outputs": [_quantity(each) for each in equation.outputs],
        "constants": dict(equation.constants),
        "valid_range": dict(equation.valid),
        "notes": list(equation.notes),
    }


def _quantity(quantity: Quantity) -> dict[str, str]:
    return {"key": quantity.key, "unit": quantity.unit, "meaning": quantity.meaning}


def example_command(equation: Equation) -> str:
    return " ".join([f"benderlab calc {equation.name}", *(f"{k}={v}" for k, v in equation.example.items())])


def shown(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def help_text(equation: Equation, sands: Sequence[Coefficients]) -> str:
    width = max(len(each.key) for each in equation.inputs + equation.outputs)
    sections = {
        "": [f"{equation.name}: {equation.title}", _source(equation)],
        "Form": [*equation.form, *_constants(equation)],
        "Inputs": [f"{each.key:<{width}}  {_meaning(each, equation.valid)}" for each in equation.inputs],
        "Outputs": [f"{each.key:<{width}}  {_meaning(each, {})}" for each in equation.outputs],
        "Sands": ["{}: {}; {}; mean error {}; {}".format(*row) for row in _sand_rows(equation, sands)],
        "Notes": list(equation.notes),
        "Example": [example_command(equation)],
    }
    return "\n\n".join(
        "\n  ".join([title, *lines] if title else lines) for title, lines in sections.items() if lines
    )


def reference_page() -> str:
    index = _table(("Name", "Gives"), ((f"[`{name}`](#{name})", e.title) for name, e in EQUATIONS.items()))
    return "\n\n".join([_INTRODUCTION, index, *map(_section, EQUATIONS.values())]) + "\n"


def _section(equation: Equation) -> str:
    quantities = [("in", each, equation.valid) for each in equation.inputs]
    quantities += [("out", each, {}) for each in equation.outputs]
    sands = _sand_rows(equation, BUILT_IN_SANDS)
    answer = evaluate(equation, equation.example, BUILT_IN_SANDS).outputs
    parts = [
        f"## {equation.name}",
        f"{equation.title}. {_source(equation)}",
        "\n".join(["```text", *equation.form, *_constants(equation), "```"]),
        _table(("", "Key", "Meaning"), ((side, f"`{q.key}`", _meaning(q, v)) for side, q, v in quantities)),
        _table(("Sand", "Coefficients", "Range", "Mean error", "Source"), sands) if sands else "",
        "\n".join(f"- {note}" for note in equation.notes),
        "\n".join(
            [
                "```console",
                f"$ {example_command(equation)}",
                *(f"{key} = {shown(value.item())}" for key, value in answer.items()),
                "```",
            ]
        ),
    ]
    return "\n\n".join(filter(None, parts))


def _source(equation: Equation) -> str:
    return f"Source: {equation.citation}. Version {equation.version}."


def _constants(equation: Equation) -> list[str]:
    """Tuples of constants are already written out in the form."""
    lines = []
    for name, value in equation.constants.items():
        if isinstance(value, Mapping):
            lines.append(f"{name} = " + ", ".join(f"{number} ({case})" for case, number in value.items()))
        elif not isinstance(value, tuple):
            lines.append(f"{name} = {shown(value)}")
    return lines


def _meaning(quantity: Quantity, valid: Mapping[str, Interval]) -> str:
    text = quantity.meaning + (f" [{quantity.unit}]" if quantity.unit else "")
    if quantity.key in valid:
        text += f", made for {describe_range(quantity.key, valid[quantity.key])}"
    return text + (" (optional)" if quantity.optional else "")


def describe_error(entry: Coefficients) -> str:
    of_vs = isinstance(entry.law, VsLaw | PowerLaw)
    return f"{100 * entry.mean_error:.2g} % in Vs" if of_vs else f"{entry.mean_error:.2g} deg"


def describe_law(entry: Coefficients) -> str:
    return ", ".join(f"{name} {value:.5g}" for name, value in asdict(entry.law).items() if value is not None)


def _sand_rows(equation: Equation, sands: Sequence[Coefficients]) -> list[tuple[str, ...]]:
    return [
        (
            entry.sand,
            describe_law(entry),
            ", ".join(f"{key} {describe_range('', limits)}" for key, limits in entry.valid.items()),
            describe_error(entry),
            entry.source,
        )
        for entry in sands
        if type(entry.law) is equation.law
    ]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8", newline="\n")
