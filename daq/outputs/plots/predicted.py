"""Predicted modulus and damping curves beside the measured points."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benderlab.analysis.errors import InputError
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.results.stress import stage_stresses
from benderlab.db.column import column_test_of
from benderlab.db.equations import Derivation
from benderlab.db.results import Result
from benderlab.db.store import Store


def draw_predicted(modulus: Axes, damping: Axes, derivation: Derivation, *, colour: str, label: str) -> None:
    """Add a prediction's curves to both axes. Strain and damping are in percent."""
    assert derivation.curve is not None
    strain_pct = 100 * np.array(derivation.curve["shear_strain"])
    label += " (doubtful)" if derivation.grade == "doubtful" else ""
    modulus.plot(strain_pct, derivation.curve["modulus_ratio"], "-.", color=colour, label=label)
    damping.plot(strain_pct, 100 * np.array(derivation.curve["damping"]), "-.", color=colour, label=label)


async def predicted_figure(store: Store, derived: Sequence[tuple[Result, list[Derivation]]]) -> Figure:
    """Draw a curve for each specimen and stress, with the points of its latest column test."""
    states = defaultdict(list)
    curves = [(result, each) for result, derivations in derived for each in derivations if each.curve]
    stresses = stage_stresses(1e3 * float(each.inputs["stress_kpa"]) for _, each in curves)
    for (result, each), stress_pa in zip(curves, stresses, strict=True):
        states[result.specimen, round((stress_pa or 0) / 1e3)].append((result, each))
    if not states:
        raise InputError(
            "Only a reinforced sand has predicted curves, and none of these measurements has any."
        )
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    modulus, damping = figure.subplots(1, 2)
    for number, ((specimen, stress_kpa), found) in enumerate(states.items()):
        colour, name = f"C{number}", f"{specimen} at {stress_kpa} kPa"
        draw_predicted(modulus, damping, found[0][1], colour=colour, label=f"{name}, predicted")
        levels = [result for result, _ in found if KINDS[result.kind].has_levels]
        if levels and (test := await column_test_of(store, levels[-1])):
            points, label = test.curves.points, f"{name}, {test.kind}"
            strain_pct = [100 * point.shear_strain for point in points]
            modulus.plot(
                strain_pct, [point.modulus_ratio for point in points], "o", color=colour, label=label
            )
            damped = [(point.damping_strain, point.damping) for point in points if point.damping is not None]
            damping.plot(*100 * np.reshape(damped, (-1, 2)).T, "o", color=colour)
    for axes, label in ((modulus, "G/G0"), (damping, "Damping ratio (%)")):
        axes.set(xlabel="Shear strain (%)", xscale="log", ylabel=label, ylim=(0, None))
        axes.grid(alpha=0.3)
    for text in modulus.legend(loc="lower left").get_texts():
        text.set_parse_math(False)
    simulated = any(result.simulated for result, _ in derived)
    figure.suptitle("Curves predicted by Kim (2021), and measured" + (" (SIMULATED)" if simulated else ""))
    return figure
