"""Derived values in words, for the terminal, the page and the report."""

from collections.abc import Sequence

from benderlab.analysis.equations.reference import shown
from benderlab.db.equations import Derivation


def describe_value(derivation: Derivation, key: str) -> str:
    """Format a derived value and its interval, such as ``33.84 (31.88 to 35.81)``."""
    value = derivation.values[key]
    if key in derivation.intervals:
        return "{:.4g} ({:.4g} to {:.4g})".format(float(value), *derivation.intervals[key])
    return shown(value if isinstance(value, str) else float(f"{value:.4g}"))


def summary_lines(derivations: Sequence[Derivation], *, everything: bool = False) -> list[str]:
    """Describe the derivations. Those for other materials show only if asked for, or if alone."""
    suited = [each for each in derivations if each.suits_material]
    lines = []
    for each in derivations if everything or not suited else suited:
        if each.grade == "none":
            lines.append(f"{each.equation}: not applied, since {each.reason}")
            continue
        lines.append(f"{each.equation}: {each.grade}")
        lines += [f"  {key} = {describe_value(each, key)}" for key in each.values]
        lines += [f"  warning: {text}" for text in each.warnings]
        lines += [f"  note: {text}" for text in each.notes]
    return lines
