"""Stored specimens, and the page served on a free loopback port."""

from contextlib import asynccontextmanager
from dataclasses import replace

import httpx
import numpy as np

from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.bender.analysis import modulus
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.results.recording import store_result
from benderlab.daq.web.access import Access
from benderlab.daq.web.server import listen, serve_folder, serve_page
from benderlab.db.captures import add_capture
from benderlab.db.measurements import add_measurement
from benderlab.db.results import Analysis
from tests.support import plain_capture

DELAY_S = 20e-6
BURST_START_S = 30e-6


async def picked_bender(store, run, vs_m_s, stress_kpa, *, grade="good", picked_vs_m_s=None, flags=()):
    """A wave of known speed with its pick, stored without the picker so that its grade can be chosen."""
    state = replace(SpecimenConfig(**run.specimen_file).state(), effective_stress_pa=stress_kpa * 1e3)
    measurement = await add_measurement(store, run, "bender", state, settings={})
    records = {}
    for seed, frequency_hz in enumerate((6e3, 9e3, 13e3)):
        signal_v = 0 if grade == "none" else 0.01
        capture = plain_capture(frequency_hz, state.length_m / vs_m_s + DELAY_S, signal_v=signal_v, seed=seed)
        late = {name: replace(t, t0_s=t.t0_s + BURST_START_S) for name, t in capture.traces.items()}
        capture = replace(capture, traces=late)
        capture_id = await add_capture(store, capture, run_id=run.id, measurement_id=measurement.id)
        records[capture_id] = {"frequency_hz": frequency_hz, "burst_start_s": BURST_START_S, "flags": []}
    picked = None if grade == "none" else picked_vs_m_s or vs_m_s
    time_s = picked and state.length_m / picked
    candidates = [(picked, 0.7), (0.8 * picked, 0.3)] if picked else []
    analysis = Analysis(
        method="combined",
        grade=grade,
        flags=flags,
        travel_time_s=time_s,
        stacks=128,
        parameters=PickParameters(delay_s=DELAY_S).model_dump(),
        detail={
            "total_delay_s": DELAY_S,
            "polarity": "normal",
            "records": records,
            "candidates": [
                {"vs_m_s": vs, "travel_time_s": state.length_m / vs, "weight": weight}
                for vs, weight in candidates
            ],
        },
        picks_s={
            key: {"zero_after_bump": time_s, "first_peak": time_s and time_s + 50e-6} for key in records
        },
        **modulus(state, picked, picked and (0.98 * picked, 1.02 * picked), 10e3),
    )
    return await store_result(store, measurement, analysis)


def http_client(url):
    # On a slow machine the server could close an idle connection just as the client takes it up again.
    fresh = httpx.Limits(max_keepalive_connections=0)
    return httpx.AsyncClient(base_url=url, trust_env=False, timeout=120, limits=fresh)


@asynccontextmanager
async def page_client(store, service=None, token=None):
    """An HTTP client of the page. `client.url` is the page's address."""
    with listen(Access(token=token), 0) as listener:
        async with (
            serve_page(listener, store, service) as url,
            http_client(url) as client,
        ):
            client.url = url
            yield client


@asynccontextmanager
async def folder_client(folder, token=None):
    """An HTTP client of the page that `benderlab open FOLDER` serves."""
    folder.mkdir(exist_ok=True)
    with listen(Access(token=token), 0) as listener:
        async with (
            serve_folder(listener, folder / "rig.toml", folder / "specimen.toml") as (url, _),
            http_client(url) as client,
        ):
            client.url = url
            yield client


def true_vs_m_s(name):
    """Of the stage that `write_traces` gives this name. Unloading leaves the soil a little stiffer."""
    return 70 * float(name.partition("kPa")[0].rpartition("_")[2]) ** 0.25 * (1.04 if "unload" in name else 1)


def write_traces(folder, names, frequencies_khz=(6, 9, 13)):
    """An oscilloscope's files for a path of 130 mm: a folder for each stage, such as `load_50kPa`."""
    for stage, name in enumerate(names):
        (folder / name).mkdir(parents=True)
        for khz in frequencies_khz:
            capture = plain_capture(1e3 * khz, 0.13 / true_vs_m_s(name) + DELAY_S, seed=100 * stage + khz)
            sent, received = capture.traces.values()
            columns = np.column_stack([sent.times_s, sent.volts, received.volts])
            header = "Time (s),CH1 (V),CH2 (V)"
            np.savetxt(folder / name / f"{khz}kHz.csv", columns, "%.6g", ",", header=header, comments="")
    return folder


async def posted(client, path, status=200, **values):
    response = await client.post(f"/api/{path}", json=values)
    assert response.status_code == status, response.text
    return response.json()


async def fetched(client, path):
    response = await client.get(f"/api/{path}")
    assert response.status_code == 200, response.text
    return response.json()


def decision(result, **keys):
    return {"id": result.id, "result_id": result.result_id, "author": "reviewer", "reason": "Seen."} | keys


SAND = {
    "name": "sand-1",
    "height_mm": "140",
    "diameter_mm": "70",
    "tip_to_tip_mm": "130",
    "dry_mass_g": "893.5",
    "specific_gravity": "2.65",
}
"""A specimen, as it is typed on the page."""
