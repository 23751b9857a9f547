"""Evaluates a declared equation on values in the units of its keys, with range warnings and intervals."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benderlab.analysis.equations.checks import not_negative, positive
from benderlab.analysis.equations.declaration import Bounds, Coefficients, Equation, Law, si_form, unit_of
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import Interval

Inputs = Mapping[str, ArrayLike | str]


@dataclass(frozen=True)
class Evaluation:
    outputs: dict[str, NDArray[Any]]
    intervals: Bounds
    """95 % bounds from the correlation's own scatter, where that is known."""
    warnings: list[str]

    def as_dict(self) -> dict[str, Any]:
        return {
            **{key: value.tolist() for key, value in self.outputs.items()},
            "intervals": {key: [low.tolist(), high.tolist()] for key, (low, high) in self.intervals.items()},
            "warnings": self.warnings,
        }


def evaluate(
    equation: Equation, inputs: Inputs, sands: Sequence[Coefficients] = (), *, slack: float = 1e-9
) -> Evaluation:
    """``sands`` holds the coefficients to choose from. ``slack`` widens the valid ranges by that fraction."""
    given = _checked(equation, inputs)
    arguments = {si_form(key)[0]: _to_si(key, value) for key, value in given.items() if key != "sand"}
    coefficients = find_coefficients(equation, given["sand"], sands) if "sand" in given else None
    if equation.law is not None:
        arguments["law"] = _take_law(equation, coefficients, arguments)
    answer = equation.function(**arguments)
    answers = (
        answer._asdict() if hasattr(answer, "_asdict") else {si_form(equation.outputs[0].key)[0]: answer}
    )
    known = arguments | answers
    keys = {output.key: si_form(output.key)[0] for output in equation.outputs}
    outputs = {key: _from_si(key, answers[name]) for key, name in keys.items() if answers[name] is not None}

    intervals: Bounds = {}
    if equation.scatter and coefficients:
        bounds = equation.scatter(known, arguments["law"], coefficients.spread)
        for key, name in keys.items():
            if name in bounds:
                intervals[key] = (_from_si(key, bounds[name][0]), _from_si(key, bounds[name][1]))

    valid = {**equation.valid, **(coefficients.valid if coefficients else {})}
    warnings = range_warnings(valid, given | outputs, slack)
    if equation.caution and (caution := equation.caution(known)):
        warnings.append(caution)
    if coefficients:
        warnings += [f"in the fit of {coefficients.sand}, {doubt}" for doubt in coefficients.warnings]
    return Evaluation(outputs, intervals, warnings)


def find_coefficients(equation: Equation, sand: str, sands: Sequence[Coefficients]) -> Coefficients:
    usable = {entry.sand: entry for entry in sands if type(entry.law) is equation.law}
    if sand not in usable:
        choices = f"Use {' or '.join(usable)}, or store" if usable else "Store"
        raise InputError(
            f"{equation.name} has no coefficients for the sand {sand!r}. "
            f"{choices} your own with `benderlab fit`."
        )
    return usable[sand]


def range_warnings(valid: Mapping[str, Interval], values: Mapping[str, Any], slack: float) -> list[str]:
    warnings = []
    for key, (low, high) in valid.items():
        if key not in values:
            continue
        value = np.asarray(values[key])
        outside = value[(value < low * (1 - slack)) | (value > high * (1 + slack))]
        if outside.size:
            others = f" (and {outside.size - 1} more)" if outside.size > 1 else ""
            warnings.append(
                f"{key} {outside[0]:.4g}{others} is outside the range that the equation was made for, "
                + describe_range(key, (low, high))
            )
    return warnings


def describe_range(key: str, limits: Interval) -> str:
    return f"{limits[0]:.4g} to {limits[1]:.4g} {unit_of(key)}".rstrip()


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def check_keys(equation: Equation, keys: Iterable[str]) -> None:
    """Refuse an unknown or a missing input."""
    keys, declared = list(keys), [quantity.key for quantity in equation.inputs]
    for key in keys:
        if key not in declared:
            raise InputError(
                f"{equation.name} has no input {key!r}.{suggestion(key, declared)} "
                f"It takes {', '.join(declared)}."
            )
    missing = [each.key for each in equation.inputs if not each.optional and each.key not in keys]
    if missing:
        raise InputError(f"{equation.name} needs {', '.join(missing)}. It takes {', '.join(declared)}.")


def _checked(equation: Equation, inputs: Inputs) -> dict[str, Any]:
    check_keys(equation, inputs)
    given: dict[str, Any] = {}
    for quantity in equation.inputs:
        if quantity.key not in inputs:
            continue
        value = inputs[quantity.key]
        if quantity.text:
            given[quantity.key] = str(value).strip().lower()
        else:
            given[quantity.key] = (not_negative if quantity.may_be_zero else positive)(quantity.key, value)
            if np.any(given[quantity.key] > 1e30):
                raise InputError(f"{quantity.key} is too large to compute with; check its unit")
    try:
        np.broadcast_shapes(*map(np.shape, given.values()))
    except ValueError:
        raise InputError(f"the inputs of {equation.name} have different lengths") from None
    return given


def _take_law(equation: Equation, coefficients: Coefficients | None, arguments: dict[str, Any]) -> Law:
    """An input named like one of the law's constants takes that constant's place."""
    assert equation.law is not None
    names = [field.name for field in dataclasses.fields(equation.law)]
    own = {name: arguments.pop(name) for name in names if name in arguments}
    if coefficients:
        return dataclasses.replace(coefficients.law, **own)
    if len(own) < len(names):
        raise InputError(f"{equation.name} needs either sand, or {' and '.join(names)}.")
    return equation.law(**own)


def _to_si(key: str, value: Any) -> Any:
    return value if isinstance(value, str) else value * si_form(key)[1]


def _from_si(key: str, value: ArrayLike) -> NDArray[Any]:
    factor = si_form(key)[1]
    return np.asarray(value if factor == 1 else np.divide(value, factor))
