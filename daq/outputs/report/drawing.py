"""Figures as the report holds them. Users' text goes in captions, where the reader's fonts can show it."""

import base64
import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH_IN = 9.0
"""Printed 7 inches wide, which makes matplotlib's 10-point text about 8."""
BLUE, ORANGE, GREEN, GREY, RED = "#1f4e79", "#c75b00", "#1b7f3b", "#8a8a8a", "#b3261e"
_MARK_IN = 0.2


def new_figure(height_in: float, columns: int = 1, width_in: float = WIDTH_IN) -> tuple[Figure, list[Axes]]:
    """Make a figure with one row of panels in the report's style."""
    figure = Figure(figsize=(width_in, height_in))
    panels = list(figure.subplots(1, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#ececec")
        axes.set_axisbelow(True)
    return figure, panels


def data_url(figure: Figure, *, simulated: bool) -> str:
    """Encode a figure as an SVG data URL. SIMULATED is drawn inside it, so that a copy keeps the mark."""
    top = 1 - simulated * _MARK_IN / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, 0, 1, top), hspace=0.06, wspace=0.05)
    if simulated:
        figure.text(0.995, 0.995, "SIMULATED", size=9, weight="bold", ha="right", va="top", color=RED)
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", transparent=True, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode("ascii")
