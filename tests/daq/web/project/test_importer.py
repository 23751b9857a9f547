"""Uploading a folder, its table of stages, and the import."""

import inspect
from typing import get_args, get_type_hints

import pytest
import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.commands.importing import import_
from benderlab.daq.config.base import parse
from benderlab.daq.config.specimen import load_specimen
from benderlab.daq.web.project import uploads
from benderlab.daq.web.project.importer import ImportOptions
from benderlab.daq.web.project.stage_table import StageTable, open_table, save_table
from tests.daq.service.support import until
from tests.daq.web.support import SAND, fetched, posted, true_vs_m_s, write_traces

BYTES = {"Content-Type": "application/octet-stream"}


async def put(client, key, name, content):
    return await client.put(
        "/api/project/upload", params={"key": key, "file": name}, content=content, headers=BYTES
    )


async def upload(client, folder):
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
    sizes = {name: len(content) for name, content in files.items()}
    key = (await posted(client, "project/upload", name=folder.name, files=sizes))["key"]
    for name, content in files.items():
        assert (await put(client, key, name, content)).status_code == 200
    return (await posted(client, "project/upload/finish", key=key))["folder"]


async def ended(client):
    async def status():
        job = await fetched(client, "project/import")
        return job["state"] not in ("checking", "importing") and job

    return await until(status)


def as_typed(found):
    return {"sheet": found["sheet"], "header": [c["title"] for c in found["columns"]], "rows": found["rows"]}


async def test_no_uploaded_name_leaves_its_folder(client, home):
    for name in (
        *("../a.csv", "a/../../b.csv", "/a.csv", "a//b.csv", "..\\a.csv", "C:/a.csv", "C:a.csv", "\\\\pc\\a"),
        *(
            "a.csv:stream",
            "CON",
            "a/nul.csv",
            "Com1 .txt",
            "a./b",
            "a /b",
            "a\0",
            "",
            "x" * 300,
            "a/" * 9 + "b",
        ),
    ):
        await posted(client, "project/upload", 400, name="test", files={name: 1})
    await posted(client, "project/upload", 400, name="test", files={"a.csv": 1, "A.csv": 1})
    assert not (home / "traces").exists()
    key = (await posted(client, "project/upload", name="../../CON", files={"a.csv": 1}))["key"]
    for wrong_key, name in ((key, "../../rig.toml"), ("..", "a.csv"), (key, "b.csv")):
        assert (await put(client, wrong_key, name, b"1")).status_code == 400
    await put(client, key, "a.csv", b"1")
    folder = (await posted(client, "project/upload/finish", key=key))["folder"]
    assert list(home.parent.rglob("*.csv")) == [home / "traces" / folder / "a.csv"]
    for name in ("..", str(home)):
        assert (await client.get("/api/project/stages", params={"folder": name})).status_code == 400


async def test_sizes_are_refused_at_once_and_half_a_copy_is_never_offered(client, home, monkeypatch):
    too_large = await posted(client, "project/upload", 400, name="t", files={"a.csv": 1_500_000_001})
    assert "limit of 1,500 MB" in too_large["error"]
    key = (await posted(client, "project/upload", name="t", files={"a.csv": 2}))["key"]
    for content in (b"1", b"123"):
        assert (await put(client, key, "a.csv", content)).status_code == 400
    await posted(client, "project/upload/finish", 400, key=key)
    assert (await fetched(client, "project"))["folders"] == []
    await posted(client, "project/upload/discard", key=key)
    assert list((home / "traces").iterdir()) == []
    monkeypatch.setattr(uploads, "SPARE_BYTES", 10**18)
    assert "room" in (await posted(client, "project/upload", 400, name="t", files={"a.csv": 2}))["error"]


@pytest.mark.parametrize(
    "cell",
    [
        "../other",
        "..\\other",
        "50kPa; ../other",
        "50kPa/../../other",
        '"../*"',
        "{other}",
        "50kPa {other}",
        "C:x",
    ],
)
def test_a_table_names_nothing_outside_its_folder(tmp_path, cell):
    folder, other = (write_traces(tmp_path / name, ["50kPa"], [9]) for name in ("test", "other"))
    with pytest.raises(InputError, match=r"Row 2: .* is outside the dropped folder"):
        save_table(folder, StageTable(sheet=None, header=["files"], rows=[[cell.format(other=other)]]))


def test_a_sheet_keeps_its_units_and_its_decimal_commas_and_is_not_changed(tmp_path):
    write_traces(tmp_path, ["50kPa", "125kPa"], [9])
    (sheet := tmp_path / "notes" / "log.csv").parent.mkdir()
    text = "# Test 3\nFolder;Stress (MPa);Settlement (mm)\n../50kPa;0,05;-\n../125kPa;0,125;1,250\n"
    sheet.write_text(text, encoding="utf-8")
    table = as_typed(open_table(tmp_path, None))
    rows = save_table(tmp_path, StageTable(**table)).rows
    assert [(row.stress_pa, row.settlement_m) for row in rows] == [(50e3, None), (125e3, 1.25e-3)]
    assert sheet.read_text(encoding="utf-8") == text
    assert open_table(tmp_path, None)["sheets"] == ["notes/stages-checked.csv", "notes/log.csv"]
    table["rows"][1][2] = "1,250"
    with pytest.raises(InputError, match=r"Row 3, Settlement .* may mean"):
        save_table(tmp_path, StageTable(**table))


@pytest.mark.parametrize(
    "key", ["delay_us", "delay_uncertainty_us", "frequency_khz", "burst_start_us", "sample_interval_us"]
)
def test_the_options_have_the_commands_bounds(key):
    assert ImportOptions.model_fields.keys() < inspect.signature(import_).parameters.keys()
    check = get_args(get_type_hints(import_, include_extras=True)[key])[1].callback
    edges = (-1e7, -100, 0, 1e-5, 0.01, 990, 1000, 1e6, 1e7)
    for value in (edge + step for edge in edges for step in (-1e-6, 0, 1e-6)):
        values = {key: [value] if key == "frequency_khz" else value}
        try:
            check(value)
        except typer.BadParameter:
            with pytest.raises(InputError):
                parse(ImportOptions, values, "")
        else:
            parse(ImportOptions, values, "")


async def test_a_folder_is_imported_and_then_corrected_and_withdrawn(client, home, tmp_path):
    names = ["50kPa", "100kPa"]
    folder = await upload(client, write_traces(tmp_path / "my test", names, [9]))
    await posted(client, "project/specimen", texts=SAND)
    table = as_typed(await fetched(client, f"project/stages?folder={folder}"))
    asked = {"folder": folder, "specimen": "current", "options": {"delay_us": "20"}}

    gap = table | {"rows": [table["rows"][0], [table["rows"][1][0], *[""] * (len(table["header"]) - 1)]]}
    await posted(client, "project/import/check", table=gap, **asked)
    failed = await ended(client)
    assert failed["problem"].startswith("Row 3: the stress is empty")
    await posted(client, "project/import", 400, key=failed["id"])

    await posted(client, "project/import/check", table=table, **asked)
    job = await ended(client)
    assert await fetched(client, "specimens") == []
    await posted(client, "project/import", key=job["id"])
    specimen_id = (await ended(client))["specimen_id"]
    rows = (await fetched(client, f"specimens/{specimen_id}/table"))["results"]
    assert [row["vs_m_s"] for row in rows] == pytest.approx(list(map(true_vs_m_s, names)), rel=0.03)

    await posted(client, "project/import/check", table=table, **asked)
    await posted(client, "project/import", key=(await ended(client))["id"])
    assert "To store it once more, set “Store again”" in (await ended(client))["problem"]

    signed = {"author": "student", "reason": "Mistyped."}
    done = await posted(
        client, "correct/specimen", specimen_id=specimen_id, texts={"dry_mass_g": "850"}, **signed
    )
    assert "specimen.toml is corrected too." in done["remarks"]
    assert load_specimen(home / "specimen.toml").dry_mass_g == 850
    await posted(
        client, "correct/stress", ids=[rows[1]["id"]], texts={"effective_stress_kpa": "110"}, **signed
    )
    await posted(client, "withdraw", ids=[row["id"] for row in rows], **signed)
    assert [each["measurements"] for each in await fetched(client, "specimens")] == [0]
    await posted(client, "withdraw", ids=[rows[1]["id"]], restore=True, **signed)
    (kept,) = (await fetched(client, f"specimens/{specimen_id}/table"))["results"]
    assert kept["effective_stress_pa"] == 110e3
    assert kept["gmax_pa"] / kept["vs_m_s"] ** 2 == pytest.approx(850 / 0.53878, rel=1e-4)
