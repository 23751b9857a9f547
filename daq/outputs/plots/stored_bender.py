"""The picture of a stored bender result."""

from matplotlib.figure import Figure

from benderlab.daq.outputs.plots.bender import bender_figure
from benderlab.daq.procedures.bender.analysis import load_arrival
from benderlab.db.results import Result
from benderlab.db.store import Store


async def result_figure(store: Store, result: Result) -> Figure:
    """Draw a stored bender result's records and picks."""
    stored = await load_arrival(store, result)
    stress = "" if result.effective_stress_pa is None else f" at {result.effective_stress_pa / 1e3:.0f} kPa"
    return bender_figure(
        stored.records,
        stored.arrival,
        delay_s=stored.delay_s,
        title=result.specimen + stress,
        simulated=result.simulated,
    )
