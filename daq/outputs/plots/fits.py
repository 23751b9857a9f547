"""A fit of a lab's own coefficients, beside its data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from benderlab.analysis.equations import sand
from benderlab.analysis.equations.declaration import Coefficients
from benderlab.analysis.equations.fitting import Fit
from benderlab.analysis.equations.reference import describe_error, describe_law
from benderlab.analysis.equations.sand_declarations import FORMS


def fit_figure(entry: Coefficients, fit: Fit) -> Figure:
    """Draw a fitted law beside its data."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    data, residuals = figure.subplots(1, 2, width_ratios=(3, 2), sharex=True)
    _draw_law(data, fit)
    off_pct = 100 * (np.divide(fit.points["measured"], fit.points["fitted"]) - 1)
    residuals.axhline(0, color="0.3", linewidth=1)
    residuals.scatter(fit.points["stress_kpa"], off_pct, c=fit.points.get("void_ratio"), edgecolors="k")
    residuals.set_ylabel("Measured over fitted (%)")
    for axes in (data, residuals):
        axes.set_xlabel("Effective stress (kPa)")
        axes.grid(alpha=0.3)
    figure.suptitle(
        f"{entry.sand}{' (SIMULATED)' if entry.simulated else ''}: {FORMS[entry.law_name]}\n"
        f"{describe_law(entry)}; R² {fit.r_squared:.3f}; mean error {describe_error(entry)}",
        parse_math=False,
    )
    return figure


def _draw_law(axes: Axes, fit: Fit) -> None:
    law, stress_kpa = fit.law, np.geomspace(*fit.valid["stress_kpa"], 100)
    colours = fit.points.get("void_ratio")
    dots = axes.scatter(fit.points["stress_kpa"], fit.points["measured"], c=colours, edgecolors="k", zorder=3)
    axes.set_ylabel("Gmax / failure stress" if isinstance(law, sand.StrengthLaw) else "Vs (m/s)")
    if isinstance(law, sand.VsLaw):
        scale = Normalize(*fit.valid["void_ratio"])
        for void_ratio in np.linspace(*fit.valid["void_ratio"], 3):
            line = sand.sand_vs(void_ratio, 1e3 * stress_kpa, law)
            axes.plot(
                stress_kpa, line, color=dots.cmap(scale(void_ratio)), label=f"fit at e = {void_ratio:.3f}"
            )
        axes.figure.colorbar(dots, ax=axes, label="Void ratio")
    elif isinstance(law, sand.PowerLaw):
        axes.plot(stress_kpa, sand.power_vs(1e3 * stress_kpa, law), label="fit")
    elif isinstance(law, sand.StrengthLaw):
        axes.plot(stress_kpa, law.a * (1e3 * stress_kpa / sand.ATMOSPHERE_PA) ** law.b, label="fit")
    axes.legend()
