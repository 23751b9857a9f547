"""How the report's figures tell directions and branches apart: by colour and by shape."""

from collections.abc import Sequence

from matplotlib.lines import Line2D

from benderlab.daq.results.stress import is_anisotropic
from benderlab.db.results import Result

_COLOURS = {"hv": "#0e8f9e", "hh": "#8e3a96"}
_MARKERS = {"unloading": "v", "reloading": "P"}


def series_style(result: Result, colour: str, marker: str) -> tuple[str, str]:
    """The colour and marker of a result. Those given serve for direction vh on first loading."""
    return _COLOURS.get(result.direction, colour), _MARKERS.get(result.branch, marker)


def series_keys(results: Sequence[Result], colour: str, marker: str, name: str = "") -> list[Line2D]:
    """A legend entry for each direction and branch. One plain series gets an entry only if it has a name."""
    directed = any(result.direction != "vh" for result in results)
    branched = any(result.branch != "loading" for result in results)
    keys = []
    for result in {(result.direction, result.branch): result for result in results}.values():
        label = ", ".join(filter(None, (name, result.direction * directed, result.branch * branched)))
        own_colour, own_marker = series_style(result, colour, marker)
        if label:
            keys.append(Line2D([], [], color=own_colour, marker=own_marker, ls="", ms=5, label=label))
    return keys


def stress_axis(results: Sequence[Result]) -> str:
    """The label of an axis of these results' stresses."""
    return f"{'Mean effective' if any(map(is_anisotropic, results)) else 'Effective'} stress (kPa)"
