"""Every declared equation, by name."""

from typing import Any

from numpy.typing import ArrayLike

from benderlab.analysis.equations import (
    column_declarations,
    sand_declarations,
    saturation_declarations,
    treated_declarations,
)
from benderlab.analysis.equations.declaration import Equation
from benderlab.analysis.equations.evaluation import evaluate, suggestion
from benderlab.analysis.errors import InputError

BUILT_IN_SANDS = sand_declarations.BUILT_IN_SANDS
BUILT_IN_NAMES = tuple(dict.fromkeys(entry.sand for entry in BUILT_IN_SANDS))
EQUATIONS: dict[str, Equation] = {
    equation.name: equation
    for module in (sand_declarations, saturation_declarations, treated_declarations, column_declarations)
    for equation in module.EQUATIONS
}


def find_equation(name: str) -> Equation:
    if name not in EQUATIONS:
        raise InputError(
            f"There is no equation {name!r}.{suggestion(name, EQUATIONS)} `benderlab calc` lists them all."
        )
    return EQUATIONS[name]


def calculate(name: str, /, **inputs: ArrayLike | str) -> dict[str, Any]:
    """What ``benderlab calc NAME --json`` prints. Any numeric input may be an array."""
    return evaluate(find_equation(name), inputs, BUILT_IN_SANDS).as_dict()
