"""Specimens made on the page are the files that the commands read."""

import pytest

from benderlab.daq.config.specimen import SpecimenConfig, load_specimen
from benderlab.daq.sequence.steps import STEP_CLASSES
from benderlab.daq.web.forms import form_fields
from benderlab.daq.web.labels import LABELS
from tests.daq.web.support import SAND, fetched, posted


def test_every_key_of_a_specimen_and_of_a_step_has_a_label():
    keys = {
        key.rpartition(".")[2] for m in (SpecimenConfig, *STEP_CLASSES.values()) for key in form_fields(m)
    }
    assert keys - LABELS.keys() == set()


async def test_the_preview_gives_the_void_ratio_and_writes_nothing(client, home):
    shown = await posted(client, "project/specimen/preview", texts=SAND | {"dry_mass_g": "893,5"})
    # 538.78 cm3 hold 893.5 / 2.65 = 337.17 cm3 of grains.
    assert shown["void_ratio"] == pytest.approx(0.598, abs=0.003)
    assert shown["dry_density_kg_m3"] == pytest.approx(1658.4, abs=0.1)
    assert not (home / "specimen.toml").exists()
    unlikely = await posted(client, "project/specimen/preview", texts=SAND | {"tip_to_tip_mm": "13"})
    assert "13 mm apart" in unlikely["questions"][0]


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"dry_mass_g": "1,050"}, "may mean 1050 or 1.05"),
        ({"height_mm": "14 cm"}, "Height (mm): '14 cm' is not a number"),
        ({"height_mm": "nan"}, "is not a number"),
        ({"height_mm": ""}, "“Height (mm)” is missing"),
        ({"mass_g": "900"}, "exactly one of “Dry mass (g)”"),
        ({"limits.bender_vpp": "20"}, "no field"),
    ],
)
async def test_a_bad_value_is_named_by_its_label(client, home, typed, cause):
    assert cause in (await posted(client, "project/specimen", 400, texts=SAND | typed))["error"]
    assert not (home / "specimen.toml").exists()


async def test_any_name_stays_inside_and_no_specimen_is_lost(client, home):
    names = ["first", "../../up", "..\\..\\up", "C:\\up", "/up", "CON", "nul.txt", "..", "UP", "시" * 120]
    for name in names:
        await posted(client, "project/specimen", texts=SAND | {"name": name}, make_current=True)
    assert load_specimen(home / "specimen.toml").name == names[-1]
    others = list((home / "specimens").iterdir())
    assert sorted(load_specimen(path).name for path in others) == sorted(names[:-1])
    assert {"_CON.toml", "_nul.txt.toml"} < {path.name for path in others}
    assert list(home.parent.iterdir()) == [home]
    assert (
        "already has"
        in (await posted(client, "project/specimen", 400, texts=SAND | {"name": "first"}))["error"]
    )
    for key in ("../specimen.toml", str(others[0])):
        await posted(client, "project/specimen/current", 400, key=key)
    await posted(client, "project/specimen/current", key="first.toml")
    assert load_specimen(home / "specimen.toml").name == "first"
    assert len((await fetched(client, "project"))["specimens"]) == len(names)


async def test_an_edit_made_meanwhile_is_not_overwritten(client, home):
    await posted(client, "project/specimen", texts=SAND)
    opened = await fetched(client, "project/specimen?key=current")
    assert opened["texts"] == SAND
    with (home / "specimen.toml").open("a", encoding="utf-8") as file:
        file.write("# Added in an editor\n")
    edit = {"key": "current", "texts": SAND | {"height_mm": "141"}}
    refusal = await posted(client, "project/specimen", 400, version=opened["version"], **edit)
    assert "has changed since" in refusal["error"]
    version = (await fetched(client, "project/specimen?key=current"))["version"]
    await posted(client, "project/specimen", version=version, **edit)
    assert load_specimen(home / "specimen.toml").height_mm == 141
    assert "# Added in an editor" in (home / "specimen.toml").read_text(encoding="utf-8")
