import asyncio
import re

import pytest

from benderlab.analysis.equations.catalogue import BUILT_IN_SANDS, EQUATIONS
from benderlab.daq.results.derived.derive import RULES
from benderlab.daq.results.derived.wording import QUANTITIES, in_words
from benderlab.db.equations import Derivation, list_derivations
from benderlab.db.store import open_store
from tests.daq.outputs.stored import Page, add_run

CEMENTED = {"ucs_kpa": 1300, "friction_angle_deg": 35}


async def worded_derivations():
    async with open_store("benderlab.db") as store:
        worded = [in_words(each) for found in (await list_derivations(store)).values() for each in found]
    return " ".join(text for each in worded for text in (*each.warnings, *each.notes, each.reason or ""))


@pytest.mark.parametrize(
    ("speeds", "keys", "phrases"),
    [
        (
            [260.0, 900.0],
            {"effective_stress_kpa": 500, "dry_mass_g": 825},
            [
                "the effective stress of 500 kPa is outside",
                "the specimen's weighed void ratio of 0.731 is outside",
                "looser than the greatest void ratio",
                "the shear-wave velocity of",
                "mass and size give a void ratio of 0.731, which is the one to use",
            ],
        ),
        (
            [200.0],
            {"effective_stress_kpa": 600, "material": CEMENTED},
            ["the unconfined strength of 1300 kPa is outside", "give the bond-breaking stress"],
        ),
        (
            [200.0],
            {"material": {"cement_pct": 2.5, "vinyl_pct": 0.1}},
            ["the cement content of 2.5 % is outside"],
        ),
    ],
)
def test_equation_warnings_name_quantities_and_not_keys(cli, speeds, keys, phrases):
    add_run(speeds, **keys)
    assert cli("report", "--out", "report.html").status == 0
    report = Page("report.html").text
    assert phrases[0] in report
    text = report + asyncio.run(worded_derivations())  # the report leaves out advice and impossible estimates
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert re.findall(r"\w+_(?:kpa|mpa|pa|m_s|deg|pct|ratio|density)\b", text) == []


def test_whatever_can_be_out_of_range_has_a_name():
    ranges = [*(EQUATIONS[name].valid for name in RULES), *(sand.valid for sand in BUILT_IN_SANDS)]
    assert {key for valid in ranges for key in valid} <= set(QUANTITIES)


def test_a_sands_name_is_left_as_it_was_typed():
    texts = ("the sand 'e_max' has no coefficients", "in the fit of void_ratio, m2 is not above zero")
    assert in_words(Derivation(equation="x", version=1, grade="none", warnings=texts)).warnings == texts
