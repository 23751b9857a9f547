"""A site response: spectra, amplification, strain with depth, and the curves that went in."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benderlab.analysis.site.profile import Layer
from benderlab.analysis.site.response import FREQUENCIES_HZ, PERIODS_S, SiteResponse

_STYLES = {"saturated": ("#0b5394", "-"), "dry": ("#d98400", "--"), "submerged": ("#2a9d8f", "-.")}
_MOST_NAMED_LAYERS = 8


def site_figure(response: SiteResponse, layers: Sequence[Layer], title: str) -> Figure:
    """Draw a site response."""
    figure = Figure(figsize=(11, 8), layout="constrained")
    (spectrum, amplification), (strain, curves) = figure.subplots(2, 2)
    spectrum.semilogx(
        PERIODS_S, response.rock_spectrum_g, color="0.4", label=f"rock, {response.rock_pga_g:.3f} g"
    )
    for name, case in response.cases.items():
        style = dict(zip(("color", "linestyle"), _STYLES[name], strict=True))
        label = f"{name}, {case.surface_pga_g:.3f} g" + ("" if case.converged else " (NOT CONVERGED)")
        spectrum.semilogx(PERIODS_S, case.spectrum_g, label=label, **style)
        amplification.semilogx(FREQUENCIES_HZ, case.amplification, **style)
        strain.plot(100 * case.peak_strain, case.depth_m, **style)
    spectrum.set(xlabel="Period (s)", ylabel="Spectral acceleration, 5 % damping (g)", ylim=(0, None))
    spectrum.legend(title="Peak acceleration")
    amplification.set(xlabel="Frequency (Hz)", ylabel="Surface over rock outcrop", ylim=(0, None))
    base = layers[-1].strata[-1]
    strain.set(
        xlabel="Peak shear strain (%)",
        ylabel="Depth (m)",
        xlim=(0, None),
        ylim=(base.top_m + base.thickness_m, 0),
    )
    _draw_curves(curves, layers)
    for axes in (spectrum, amplification, strain, curves):
        axes.grid(alpha=0.3)
    figure.suptitle(title + (" (SIMULATED curves)" if response.simulated else ""), parse_math=False)
    return figure


def _draw_curves(axes: Axes, layers: Sequence[Layer]) -> None:
    right = axes.twinx()
    for number, layer in enumerate(layers):
        soil, colour = layer.curves, f"C{number}"
        backed = soil.strain <= soil.supported_strain * 1.0001
        for target, values in ((axes, soil.modulus_ratio), (right, 100 * soil.damping)):
            target.semilogx(100 * soil.strain, values, ":", color=colour)
            target.semilogx(
                100 * soil.strain, np.where(backed, values, np.nan), color=colour, label=layer.name
            )
    axes.set(xlabel="Shear strain (%); dotted where extrapolated", ylabel="G/Gmax (falling)", ylim=(0, 1.05))
    right.set(ylabel="Damping (%, rising)", ylim=(0, None))
    if len(layers) <= _MOST_NAMED_LAYERS:
        for text in axes.legend(loc="center left").get_texts():
            text.set_parse_math(False)
