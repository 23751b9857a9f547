"""Whole tests in headless Chromium, from an empty folder, with no terminal after `benderlab open`."""

import re

import pytest

from benderlab.daq.config.specimen import load_specimen
from benderlab.daq.sequence import load_sequence
from benderlab.db.results import list_results
from benderlab.db.store import open_store
from tests.daq.service.support import command, until
from tests.daq.web.browser import new_page
from tests.daq.web.support import folder_client, true_vs_m_s, write_traces
from tests.daq.web.test_browser import button, expect, fits_the_screen, link, plot, readout

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

STAGES = ["load_50kPa", "load_100kPa", "load_200kPa", "load_400kPa", "unload_200kPa", "unload_50kPa"]


async def check_view(page, name):
    """The view fits a phone too, and nothing has gone wrong so far."""
    size = page.viewport_size
    await page.set_viewport_size({"width": 360, "height": 740})
    assert await fits_the_screen(page), name
    await page.set_viewport_size(size)
    assert page.complaints == [], name


async def fill(page, values):
    for label, text in values.items():
        await page.get_by_label(label, exact=True).fill(text)


async def describe(page, name, dry_mass_g="893,5", void_ratio="0.598"):
    await link(page, "New specimen").click()
    await fill(page, {"Name": name, "Height (mm)": "140", "Diameter (mm)": "70", "Tip to tip (mm)": "130"})
    await fill(page, {"Dry mass (g)": dry_mass_g, "Specific gravity": "2.65", "Effective stress (kPa)": "25"})
    await expect(readout(page, "Void ratio")).to_have_text(void_ratio)
    await check_view(page, "describe")
    await page.get_by_text("Material: it decides").click()
    await fill(page, {"Sand": "ottawa"})
    await button(page, "Save the specimen").click()


async def drop(page, folder):
    """As from a file manager: the browser itself reads the folder."""
    box = await page.locator(".drop").bounding_box()
    session = await page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(folder)], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        await session.send(
            "Input.dispatchDragEvent", {"type": kind, "x": box["x"] + 20, "y": box["y"] + 20, "data": data}
        )


async def sign(page, verb):
    dialog = page.get_by_role("dialog")
    await dialog.get_by_label("Your name").fill("student")
    await dialog.get_by_label("Reason").fill("Seen in the notes.")
    await check_view(page, f"dialog-{verb}")
    await button(dialog, verb).click()
    await expect(dialog).to_have_count(0)


async def test_from_a_dropped_folder_to_a_downloaded_report(browser, tmp_path):
    traces, home = write_traces(tmp_path / "test 1", STAGES), tmp_path / "project"
    second = write_traces(tmp_path / "test 2", ["a_30kPa", "a_60kPa", "a_120kPa"], [8])
    sheet = "Folder;Stress (MPa)\na_30kPa;0,03\na_60kPa;0,06\na_120kPa;0,12\n"
    (second / "log.csv").write_text(sheet, encoding="utf-8")
    page = await new_page(browser)
    with command(tmp_path, "open", "project", "--port", 0, "--no-open") as process:
        await page.goto((await until(lambda: re.search(r"http://\S+", process.said())))[0])
        await expect(page.locator("h1")).to_have_text("Start a test")
        await check_view(page, "start")
        await drop(page, traces)
        await expect(page.locator("h1")).to_have_text("Import test 1")
        await describe(page, "sand-1")
        await expect(page.get_by_label("Stress (kPa), row 7")).to_have_value("50")
        await fill(page, {"Stress (kPa), row 3": "", "System delay (µs)": "20"})
        await button(page, "Check the stages").click()
        await expect(page.locator(".notice.alarm")).to_contain_text("Row 3: the stress is empty")
        await fill(page, {"Stress (kPa), row 3": "110"})
        await button(page, "Check the stages").click()
        await expect(page.get_by_text("Ready: 6 stages of sand-1")).to_be_visible()
        await check_view(page, "import")
        await button(page, "Import").click()
        await expect(plot(page, "Waterfall")).to_be_visible()

        await link(page, "Measurements").click()
        await page.get_by_label("Select the measurement at 110.0 kPa").check()
        await button(page, "Correct the stress…").click()
        await page.get_by_role("dialog").get_by_label("Effective stress (kPa)").fill("100")
        await sign(page, "Correct")
        await expect(page.get_by_label("Select the measurement at 100.0 kPa")).to_be_visible()
        await check_view(page, "table")
        await link(page, "Vs and Gmax").click()
        for words in ("Bender elements, unloading", re.compile(r"Vs = (69|70|71)\.\d σ′\^0\.2[45]")):
            await expect(page.locator(".legend").get_by_text(words).first).to_be_visible()
        await check_view(page, "specimen")
        await link(page, "Details").click()
        await fill(page, {"Dry mass (g)": "890"})
        await button(page, "Correct…").click()
        await sign(page, "Correct")
        await expect(page.get_by_text("specimen.toml is corrected too.")).to_be_visible()
        await check_view(page, "details")
        await link(page, "Measurements").click()
        await page.locator("tbody a").first.click()
        await button(page, "Withdraw…").click()
        await sign(page, "Withdraw")
        await expect(page.get_by_text("This measurement is withdrawn.")).to_be_visible()
        await check_view(page, "measurement")
        await link(page, "sand-1").click()
        async with page.expect_download() as started:
            await button(page, "Report").click()
        download = await started.value
        assert download.suggested_filename == "sand-1.html"
        report = (await download.path()).read_text(encoding="utf-8")

        await link(page, "Start").click()
        await page.locator("input[webkitdirectory]").set_input_files(second)
        await expect(page.get_by_label("Stress (MPa), row 3")).to_have_value("0.06")
        await describe(page, "sand-2", "860", "0.660")
        await button(page, "Check the stages").click()
        await button(page, "Import").click()
        await expect(page.locator("h1")).to_contain_text("sand-2")
        await link(page, "Specimens").click()
        for name in ("sand-1", "sand-2"):
            await page.get_by_label(f"Compare {name}").check()
        await check_view(page, "specimens")
        await button(page, "Compare").click()
        for name in ("sand-1", "sand-2"):
            await expect(page.locator(".legend").first).to_contain_text(name)
        await check_view(page, "compare")
        await page.context.close()
    assert "Traceback" not in process.said()
    async with open_store(home / "benderlab.db", create=False) as store:
        results = [result for result in await list_results(store) if result.specimen == "sand-1"]
    assert [r.vs_m_s for r in results] == pytest.approx(list(map(true_vs_m_s, STAGES[:-1])), rel=0.03)
    assert all(f"{result.vs_m_s:.0f}" in report for result in results)
    assert load_specimen(home / "specimens" / "sand-1.toml").dry_mass_g == 890


async def test_from_a_new_specimen_through_a_built_sequence_to_its_results(browser, tmp_path):
    page = await new_page(browser)
    async with folder_client(tmp_path) as client:
        await page.goto(client.url)
        await describe(page, "sand-1")
        await button(page, "Add a simulated rig").click()
        await link(page, "Check and calibrate").click()
        await button(page, "Check").click()
        await expect(page.get_by_text("No check failed.")).to_be_visible()
        await button(page, "Calibrate the elements").click()
        await expect(page.locator(".facts").first).to_contain_text("µs")
        await button(page, "Calibrate the drive").click()
        await expect(page.locator(".facts").last).to_contain_text("kg m²")
        await check_view(page, "rig")

        await link(page, "Start").click()
        await link(page, "New sequence").click()
        await fill(page, {"Name": "my test", "Effective stresses (kPa)": "50 900"})
        await expect(page.locator(".notice.warning")).to_contain_text("limits.cell_pressure_kpa")
        await expect(button(page, "Save and start")).to_be_disabled()
        await fill(page, {"Effective stresses (kPa)": "50 100 200", "Minutes": "1"})
        for title in ("Resonant column", "Measure Vp"):
            await page.get_by_label("Add a step", exact=True).select_option(label=title)
        await button(page, "Move step 3 up").click()
        await fill(page, {"Strains (%)": "0.0005 0.002 0.01 0.03"})
        await expect(readout(page, "Measuring steps")).to_have_text("5")
        await expect(readout(page, "Highest pressure")).to_have_text("200 kPa")
        await expect(readout(page, "Takes about")).to_have_text(re.compile(r"\d+ min"))
        await expect(plot(page, "Planned cell pressure")).to_be_visible()
        await check_view(page, "sequence")
        await button(page, "Save and start").click()
        await expect(page.get_by_text(re.compile(r"Step \d+ of 11"))).to_be_visible()
        await check_view(page, "live")
        await expect(page.locator(".log")).to_contain_text("my test: complete.")

        await link(page, "Open the specimen").click()
        for title in ("Waterfall", "Vs against effective", "Vp against", "Poisson's ratio against"):
            await expect(plot(page, title)).to_be_visible()
        await check_view(page, "p-waves")
        await link(page, "Column tests").click()
        for author in ("Darendeli (2001), PI 0, 200 kPa", "Seed & Idriss (1970)"):
            await expect(page.locator(".legend").first).to_contain_text(author)
        await check_view(page, "column")
        await link(page, "Start").click()
        await expect(link(page, "my test")).to_be_visible()
        await check_view(page, "start-with-rig")
        await page.go_back()
        await link(page, "Measurements").click()
        await expect(page.locator(".strain")).to_have_count(5)
        await check_view(page, "levels")
        await page.set_viewport_size({"width": 360, "height": 740})
        await expect(page.locator(".strain").first).to_be_in_viewport(ratio=1)
        await page.context.close()
    assert [step.do for step in load_sequence(tmp_path / "my test.toml").steps] == [
        "stages",
        "bender_p",
        "resonant",
    ]
    async with open_store(tmp_path / "benderlab.db", create=False) as store:
        benders = await list_results(store, kind="bender")
    assert [round(result.effective_stress_pa / 1e4) for result in benders] == [5, 10, 20]
    assert all(result.grade == "good" and result.calibration_id for result in benders)
