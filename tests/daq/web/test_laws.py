"""The lines beside the measurements."""

import pytest

from benderlab.daq.web.laws import published_curves
from tests.daq.web.support import fetched, picked_bender
from tests.support import stored_run


async def test_the_law_is_fitted_to_good_results_of_first_loading_only(store, client):
    run = await stored_run(store)
    for kpa in (50, 100):
        await picked_bender(store, run, 60 * kpa**0.25, kpa)
    await picked_bender(store, run, 400, 150, grade="doubtful")
    assert (await fetched(client, f"specimens/{run.specimen_id}/table"))["laws"] == []
    await picked_bender(store, run, 60 * 200**0.25, 200)
    await picked_bender(store, run, 220, 75)
    table = await fetched(client, f"specimens/{run.specimen_id}/table")
    assert table["results"][-1]["branch"] == "unloading"
    vs, gmax = table["laws"]
    assert (vs["at_1_kpa"], vs["exponent"], gmax["exponent"]) == pytest.approx((60, 0.25, 0.5), rel=0.01)


@pytest.mark.parametrize(
    ("material", "plasticity_index", "authors"),
    [
        ({"sand": "ottawa"}, None, ["Darendeli", "Seed"]),
        ({}, None, []),
        ({}, 30, ["Darendeli"]),
        ({"sand": "ottawa", "cement_pct": 1}, 30, []),
    ],
)
def test_a_published_curve_is_shown_only_where_it_applies(material, plasticity_index, authors):
    curves = published_curves({"material": material}, 100e3, plasticity_index)["curves"]
    assert [curve["name"].split()[0] for curve in curves] == authors
