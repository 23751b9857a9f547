"""Writes a figure to the file that a user named."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from benderlab.analysis.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_figure(figure: "Figure", path: Path) -> None:
    """Save a figure as PNG, PDF or SVG, by the name's ending."""
    check_figure_path(path)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that no font has
            figure.savefig(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). "
            "Check the folder, and close any program that has it open."
        ) from error


def check_figure_path(path: Path) -> None:
    """Refuse a plot's path if its ending is unknown or its folder is missing."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"A plot cannot be saved as {path}. End its name with .png, .pdf or .svg.")
    if not path.parent.is_dir():
        raise InputError(f"The plot's folder {path.parent} does not exist. Make it, or choose another.")
