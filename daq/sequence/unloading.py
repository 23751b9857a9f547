"""A new run that begins below the cell's present pressure unloads the specimen, which cannot be undone."""

from benderlab.analysis.errors import InputError
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.results.specimen_check import Confirm
from benderlab.daq.rig.connection import Rig
from benderlab.daq.sequence.plan import Plan
from benderlab.daq.sequence.steps import Pressure
from benderlab.drivers import InstrumentError


def unloading(plan: Plan, config: RigConfig, cell_pa: float | None) -> str | None:
    """Say how the plan's first ramp would unload a cell at this pressure. None if it would not."""
    first_pa = next((step.cell_pressure_pa for step in plan.steps if isinstance(step.step, Pressure)), None)
    if cell_pa is None or first_pa is None or config.pressure is None:
        return None
    if cell_pa <= first_pa + 1e3 * config.pressure.leak_kpa:
        return None
    ramp = f"from {cell_pa / 1e3:.0f} to {first_pa / 1e3:g} kPa"
    return f"{plan.name} would unload the specimen, by taking the cell {ramp}."


async def get_consent_to_unload(
    rig: Rig, plan: Plan, confirm: Confirm | None, *, meant_to_resume: bool
) -> None:
    """Ask the person. With nobody to ask, a new run goes on, unless a resume was meant."""
    if rig.pressure is None or not (meant_to_resume or confirm):
        return
    if not any(isinstance(step.step, Pressure) for step in plan.steps):
        return
    try:
        cell_pa = (await rig.pressure.read()).pressure_pa
    except InstrumentError:  # a dropped link is mended by the next exchange
        cell_pa = (await rig.pressure.read()).pressure_pa
    if (warning := unloading(plan, rig.config, cell_pa)) is None:
        return
    advice = "Nothing was moved. To start anyway, give --restart."
    if meant_to_resume:
        warning = f"There is no run to resume. A new run of {warning}"
        advice = "Check the folder and the database. To start anyway, give --restart in place of --resume."
    if confirm is None:
        raise InputError(f"{warning}\n{advice}")
    if not await confirm(warning):
        raise InputError(advice)
