"""Stores results of a chosen Vs, with no traces and no picking."""

from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.results.recording import store_result
from benderlab.db.measurements import add_measurement
from benderlab.db.results import Analysis
from benderlab.db.runs import start_run

OTTAWA = {
    "name": "s1",
    "height_mm": 140,
    "diameter_mm": 70,
    "void_ratio": 0.598,
    "specific_gravity": 2.65,
    "saturated": True,
    "permeability_m_s": 2e-3,
    "effective_stress_kpa": 100,
    "material": {"sand": "ottawa"},
}


def analysis_of(measurement, vs_m_s, *, error=0.0, **fields):
    frequency_hz = 11e3 if measurement.kind == "bender" else 7
    density = measurement.state.density(frequency_hz)
    found = vs_m_s and {
        "vs_m_s": vs_m_s,
        "vs_interval_m_s": (vs_m_s * (1 - error), vs_m_s * (1 + error)),
        "gmax_pa": density.kg_m3 * vs_m_s**2,
    }
    fields = {"grade": "good" if vs_m_s else "none", **(found or {}), **fields}
    return Analysis(method="given", density=density, frequency_hz=frequency_hz, **fields)


async def measured(store, vs_m_s, *, kind="bender", simulated=False, specimen=None, **fields):
    """``specimen`` holds the keys that differ from `OTTAWA`."""
    config = SpecimenConfig(**OTTAWA | (specimen or {}))
    run = await start_run(
        store, rig="r", kind="measure", simulated=simulated, specimen_file=config.model_dump(mode="json")
    )
    measurement = await add_measurement(store, run, kind, config.state(), settings={})
    return await store_result(store, measurement, analysis_of(measurement, vs_m_s, **fields))
