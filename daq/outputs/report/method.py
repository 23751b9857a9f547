"""How the results were obtained, for the tests that the report holds."""

from collections.abc import Callable

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.export.selection import Entry
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Paragraph
from benderlab.daq.outputs.report.contents import ReportContents
from benderlab.daq.procedures.glossary import METHODS
from benderlab.db.results import Result

_BENDER = (
    "One element sends a pulse through the specimen and the other receives it. The travel time t runs from "
    "the start of the pulse to the arrival of the shear wave, less the delay of the apparatus. Vs = L/t, "
    "where L is the distance between the tips, and Gmax = ρ Vs²."
)
_P_WAVE = (
    "A compression pulse is sent between the elements. Vp = L/t, where t runs from the start of the pulse to "
    "the first arrival, less the delay of the apparatus, and L is the distance between the tips."
)
_PICKED = {"s": ("Bender elements.", _BENDER), "p": ("P waves.", _P_WAVE)}
_STATES: dict[str, Callable[[Result], bool]] = {
    "Where the vertical and horizontal effective stresses are given, σ′ is their mean, (σ′v + 2 σ′h)/3.": (
        lambda result: result.sigma_v_pa is not None
    ),
    "A stage is on loading if σ′ is the greatest so far; otherwise it is on unloading or reloading.": (
        lambda result: result.branch != "loading"
    ),
    "A direction names the wave's travel and then its motion, as vertical (v) or horizontal (h).": (
        lambda result: result.direction != "vh"
    ),
}
_COLUMN = {
    "resonant": (
        "Resonant column.",
        "The specimen is fixed at its base and twisted at its top by bursts of a sine wave, tuned to "
        "resonance at each strain. The modulus follows from the resonant frequency by the equation of a "
        "fixed-free rod with the drive's inertia at its end. The damping is that of the steady state, less "
        "the drive's own where that is known; the free decay and the half-power width serve as checks.",
    ),
    "torsional": (
        "Torsional shear.",
        "The specimen is twisted in slow cycles. The secant modulus and the damping ratio follow from the "
        "slope and the area of the loops of torque against twist.",
    ),
    "imported": (
        "Imported column tests.",
        "These were worked out from tables of another apparatus's readings. Their accuracy is not on record, "
        "so they have no intervals.",
    ),
}
_RADII = {
    "modified": "the modified equivalent radius of Lee & Bae (2011), which follows from the fitted model",
    "hardin-drnevich": "Hardin & Drnevich's equivalent radius, 2/3 of the specimen's",
    "chen-stokoe": "Chen & Stokoe's equivalent radius, 0.82 to 0.79 of the specimen's",
}
_DENSITIES = {
    "bulk": "the mass over the volume",
    "saturated": "the saturated density",
    "biot": "less than the saturated density, since at the wave's frequency part of the pore water lags the "
    "grains (Biot's theory; Kim, Lee & Youn, 2022)",
}
_CLOSING = (
    "σ′ is the effective confining stress, and times are UTC. This report claims conformity with no standard."
)


def describe(contents: ReportContents) -> list[Block]:
    """Build the section on methods."""
    entries = contents.selection.entries
    blocks: list[Block] = []
    for wave, (lead, text) in _PICKED.items():
        if benders := [entry for entry in entries if KINDS[entry.result.kind].wave == wave]:
            blocks.append(Paragraph(f"{text} {_picking(benders)}", lead))
    if states := [text for text, applies in _STATES.items() if any(applies(e.result) for e in entries)]:
        blocks.append(Paragraph(" ".join(states), "States."))
    methods = {entry.result.method for entry in entries if KINDS[entry.result.kind].has_levels}
    blocks += [Paragraph(text, lead) for method, (lead, text) in _COLUMN.items() if method in methods]
    rules = dict.fromkeys(s.test.curves.equivalent_radius for s in contents.selection.series if s.test)
    if rules:
        radii = " or ".join(_RADII[rule] for rule in rules)
        text = (
            f"Strain in torsion grows from the axis to the rim. It is quoted at {radii}. "
            "The reference strain is that at which the fitted model's G/Gmax is one half."
        )
        blocks.append(Paragraph(text, "Strain."))
    valued = [entry for entry in entries if entry.result.speed_m_s]
    if densities := [
        f"{w.numbers(found)}: {text}."
        for basis, text in _DENSITIES.items()
        if (found := [entry.number for entry in valued if entry.result.density_basis == basis])
    ]:
        blocks.append(Paragraph(" ".join(densities), "Density ρ."))
    if any(entry.result.speed_interval_m_s for entry in entries):
        blocks.append(Paragraph(_intervals(entries), "Intervals."))
    return [*blocks, Paragraph(_CLOSING)]


def _picking(benders: list[Entry]) -> str:
    stacks = [entry.result.stacks for entry in benders if entry.result.stacks]
    lines = [f"Each record is the mean of at least {min(stacks)} pulses."] if stacks else []
    methods = dict.fromkeys(entry.result.method for entry in benders)
    for method in methods:
        which = w.numbers(entry.number for entry in benders if entry.result.method == method)
        lead = f"Picking method of {which}" if len(methods) > 1 else "Picking method"
        lines.append(f"\n{lead}: {w.words(method)}. {METHODS.get(method, '')}")
    return " ".join(lines)


def _intervals(entries: list[Entry]) -> str:
    lines = ["They are 95 % intervals."]
    states = [entry.state for entry in entries]
    if any(KINDS[entry.result.kind].picked for entry in entries):
        length_mm = 1e3 * max(state.length_sd_m for state in states)
        lines.append(
            "That of a bender result includes the errors of the pick, the delay and the length "
            f"(standard deviation {length_mm:.2g} mm)."
        )
    if any(KINDS[e.result.kind].has_levels and e.result.method != "imported" for e in entries):
        lines.append(
            "That of a column result includes the scatter of its record and the error of the rig's constants."
        )
    density_pct = 100 * max(state.density_sd for state in states)
    lines.append(
        f"That of Gmax also includes the error of the density (standard deviation {density_pct:.2g} %)."
    )
    return " ".join([*lines, "None allows for sample disturbance or for differences between specimens."])
