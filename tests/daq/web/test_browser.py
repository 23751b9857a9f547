"""The page in headless Chromium, used as a person would use it."""

import asyncio
import json
import re

import pytest

from benderlab.daq.review.picks import override_pick
from benderlab.db.column import list_column_tests
from benderlab.db.events import LogEntry
from benderlab.db.results import list_results, load_result, result_history
from benderlab.db.runs import list_runs
from tests.daq.service.support import ASK, LONG_WAIT, reaches, serving, until, write_project
from tests.daq.service.test_restart import abort, at_100_kpa, history
from tests.daq.web.browser import new_page
from tests.daq.web.support import decision, page_client, picked_bender
from tests.support import specimen_config, stored_run

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="document.title=1"><b>시료</b> & "A"'
PHONE = {"width": 360, "height": 740, "has_touch": True, "is_mobile": True}
TRACES = "The received traces"


def expect(subject):
    from playwright.async_api import expect

    return expect(subject)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def plot(page, title):
    return page.locator(f'canvas[data-drawn][aria-label^="{title}"]')


def readout(page, label):
    return page.locator(".readout", has=page.get_by_text(label, exact=True)).locator(".value")


async def drawn(canvas):
    return json.loads(await canvas.get_attribute("data-drawn"))


async def span(canvas):
    low, high = (await drawn(canvas))["range"]
    return high - low


async def click_near(canvas, value):
    """A click lands on a whole pixel of the window. Returns the value that lies there."""
    (low, high), (left, right) = (await drawn(canvas)).values()
    edge, per_pixel = (await canvas.bounding_box())["x"], (high - low) / (right - left)
    x = round(edge + left + (value - low) / per_pixel) - edge
    await canvas.click(position={"x": x + 0.02, "y": 120})
    return low + (x - left) * per_pixel


async def fits_the_screen(page):
    return await page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


async def test_follows_a_live_run_and_overrides_a_pick(browser, tmp_path):
    bender = {"do": "bender", "frequencies_khz": [6, 9, 12], "extra_captures": 0}
    steps = [
        {"do": "stages", "effective_stresses_kpa": [50], "steps": [bender]},
        ASK,
        {"do": "stages", "effective_stresses_kpa": [100], "steps": [bender]},
        {"do": "resonant", "strains_pct": [0.0005, 0.005, 0.03], "repeat_smallest": False},
        LONG_WAIT,
    ]
    page = await new_page(browser)
    state = page.locator(".top .state")
    async with (
        serving(write_project(tmp_path, {"programme": steps})) as service,
        page_client(service.store, service) as client,
    ):
        await page.goto(client.url)
        await expect(state).to_have_text("Idle")
        await expect(page.locator(".top")).to_contain_text("SIMULATED")
        await button(page, "Start").click()

        await expect(page.locator(".prompt")).to_contain_text(ASK["message"])
        (first,) = await list_results(service.store)
        await expect(readout(page, "Vs")).to_have_text(f"{first.vs_m_s:.1f} m/s")
        await expect(page.get_by_text("Step 3 of 7")).to_be_visible()
        for title in (TRACES, "The oscilloscope", "Recent effective stress", "Vs against"):
            await expect(plot(page, title)).to_be_visible()
        await button(page, "Continue").click()
        await expect(page.get_by_text("Step 7 of 7")).to_be_visible()
        await expect(readout(page, "Cell pressure")).to_have_text(re.compile(r"^(99\.\d|100\.\d) kPa"))
        await expect(plot(page, "Free decay")).to_be_visible()

        await button(page, "Pause").click()
        await expect(state).to_have_text("Paused")
        await button(page, "Resume").click()
        await expect(state).to_have_text("Running")

        first = (await list_results(service.store))[0]  # picked again, with the second stage
        await link(page, "Review").click()
        await page.locator(f'.queue a[href$="{first.id}"]').click()
        await expect(readout(page, "Vs")).to_have_text(f"{first.vs_m_s:.1f} m/s")
        traces = plot(page, TRACES)
        await button(page, "Zoom in").click()
        wanted_us = await click_near(traces, 1.05e6 * first.travel_time_s)
        await page.get_by_label("Your name").fill("reviewer")
        await page.get_by_label("Reason").fill("The first lobe is near field.")
        await button(page, "Move the pick").click()
        await expect(page.get_by_text(f"Stored as revision {first.revision + 1}")).to_be_visible()
        *_, original, moved = await result_history(service.store, first.id)
        assert original == first
        assert (moved.source, moved.author) == ("override", "reviewer")
        assert 1e6 * moved.travel_time_s == pytest.approx(wanted_us, abs=0.2)
        await expect(readout(page, "Vs")).to_have_text(f"{moved.vs_m_s:.1f} m/s")
        await expect(page.locator("tr.current")).to_contain_text("The first lobe is near field.")

        await link(page, "ottawa-01").click()
        await plot(page, "Waterfall").wait_for()
        # Only the column's first level belongs beside the benders.
        rows = (await client.get(f"/api/specimens/{first.specimen_id}/table")).json()["results"]
        assert [row["small_strain"] for row in rows] == [True, True, True, False, False]
        await link(page, "Column tests").click()
        (test,) = await list_column_tests(service.store)
        await expect(page.locator("tr.current").first).to_contain_text(f"{test.curves.gmax_pa / 1e6:.1f}")
        for title in ("G/Gmax", "Damping", "Free decay"):
            await expect(plot(page, title)).to_be_visible()
        await link(page, "Details").last.click()
        await expect(plot(page, "The oscilloscope")).to_be_visible()

        await link(page, "Live").click()
        await button(page, "Abort").click()
        await button(page, "Cancel").click()
        assert service.status()["state"] == "running"
        await button(page, "Abort").click()
        await button(page, "Abort the run").click()
        await reaches(service, "idle")
        assert [run.status for run in await list_runs(service.store)] == ["aborted"]

        service.rig.notify(LogEntry(rig="rig-1", level="alarm", code="leak", message=MARKUP))
        await expect(page.locator(".alarms .alarm")).to_contain_text(MARKUP)
        await page.set_viewport_size({"width": 360, "height": 740})
        assert await fits_the_screen(page)
        await link(page, "Specimens").click()
        await expect(page.locator("#banner")).to_contain_text(MARKUP)
        assert page.complaints == []
        assert [address for address in page.asked if not address.startswith(client.url)] == []
    await expect(state).to_have_text("No connection")
    await expect(page.locator("#banner")).to_contain_text("out of date")


async def test_a_start_after_an_abort_offers_to_resume_and_confirms_a_restart(browser, tmp_path):
    page = await new_page(browser)
    async with at_100_kpa(tmp_path) as service, page_client(service.store, service) as client:
        await page.goto(client.url)
        for clicks, expected in (
            (["Restart", "Cancel", "Resume that run"], (1, 1)),
            (["Restart", "Restart the sequence"], (2, 2)),
        ):
            await abort(service)
            for name in ("Start", *clicks):
                await button(page, name).click()
            await reaches(service, "waiting")
            assert await history(service) == expected
        assert page.complaints == []


async def test_every_view_keeps_names_as_text_and_fits_a_phone(browser, store, client):
    page = await new_page(browser, **PHONE)
    for view in ("specimens", "review"):
        await page.goto(f"{client.url}#/{view}")
        await expect(page.locator(f".{view} .empty")).to_contain_text("no measurement yet")
    material = {"cement_pct": 1, "vinyl_pct": 0.3}
    run = await stored_run(store, specimen_config(name=MARKUP, notes=MARKUP + "x" * 200, material=material))
    good = await picked_bender(store, run, 180, 50)
    doubtful = await picked_bender(store, run, 200, 100, grade="doubtful", flags=["ambiguous_lobe"])
    dead = await picked_bender(store, run, 200, 0, grade="none", flags=["no_signal"])
    await override_pick(store, good.id, travel_time_s=700e-6, reason=MARKUP, author=MARKUP)
    specimen = f"specimen/{run.specimen_id}"
    for route, sign in (
        ("specimens", "1 doubtful"),
        (specimen, "Against stress"),
        (f"{specimen}/column", "No column test yet"),
        (f"{specimen}/derived", "Kim (2021)"),
        (f"{specimen}/table", "Good, moved"),
        (f"measurement/{good.id}", "2, current"),
        (f"measurement/{dead.id}", "No wave stands out"),
        ("review", "More than one lobe"),
    ):
        await page.goto(f"{client.url}#/{route}")
        await expect(page.locator("main")).to_contain_text(sign)
        await expect(page.locator("main")).to_contain_text(MARKUP)
        await expect(page.locator("main")).to_contain_text("SIMULATED")
        assert await page.locator("main img, main b").count() == 0
        assert await fits_the_screen(page), route
        if route == specimen:
            for log in await button(page, "Log").all():
                await log.click()
    await expect(page.locator(".queue a").first).to_have_attribute("href", f"#/review/{doubtful.id}")

    traces = plot(page, TRACES)
    await traces.scroll_into_view_if_needed()
    before, box = await span(traces), await traces.bounding_box()
    touch = await page.context.new_cdp_session(page)
    for kind, gap in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60), ("touchEnd", None)):
        points = [{"x": 220 + side * gap, "y": box["y"] + 150, "id": side + 1} for side in (-1, 1) if gap]
        await touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert await span(traces) == pytest.approx(before / 2, rel=0.05)
    await expect(page.get_by_label("New travel time")).to_have_value("")
    assert page.complaints == []


async def test_a_review_by_keyboard_survives_new_results_and_notices_anothers(browser, store, client):
    run = await stored_run(store)
    earlier, later = [await picked_bender(store, run, 200, kpa, grade="doubtful") for kpa in (50, 100)]
    page = await new_page(browser)
    await page.goto(f"{client.url}#/review")
    traces = plot(page, TRACES)
    before = await span(traces)
    await traces.press("+")
    start = (await drawn(traces))["range"][0]
    await traces.press("ArrowRight")
    assert (await drawn(traces))["range"][0] > start
    await page.get_by_title("Candidate: 812.5").press("Enter")
    await expect(page.locator(".preview")).to_contain_text("160.0 m/s (−20.0 % from 200.0)")
    await button(page, "Keep the present pick").press("Enter")
    await page.get_by_label("Your name").fill("reviewer")
    await page.get_by_label("Reason").fill("Half written")

    await picked_bender(store, run, 220, 150)
    await expect(page.locator(".queue a")).to_have_count(3)
    await expect(page.get_by_label("Reason")).to_have_value("Half written")
    assert await span(traces) == pytest.approx(before / 1.5)

    await button(page, "Accept the pick").press("Enter")
    await expect(link(page, "Next doubtful pick")).to_be_focused()
    assert (await load_result(store, later.id)).source == "accepted"
    await page.keyboard.press("Enter")
    await expect(page.locator("h1")).to_contain_text("at 50.0 kPa")
    await override_pick(store, earlier.id, travel_time_s=700e-6, reason="From a terminal.")
    await expect(page.get_by_text("This pick has just changed")).to_be_visible()
    assert page.complaints == []


async def test_asks_for_the_token_and_keeps_it_out_of_addresses(browser, store):
    token = "a-token-for-these-tests"
    await picked_bender(store, await stored_run(store), 200, 100)
    async with page_client(store, token=token) as client:
        page = await new_page(browser)
        await page.goto(client.url)
        await page.get_by_label("Token").fill("not-the-right-token")
        await page.keyboard.press("Enter")
        await expect(page.get_by_text("That token is wrong.")).to_be_visible()
        await page.get_by_label("Token").fill(token)
        await page.keyboard.press("Enter")
        await link(page, "ottawa-01").click()
        async with page.expect_download() as started:
            await button(page, "CSV").click()
        download = await started.value
        assert download.suggested_filename == "ottawa-01-simulated.csv"
        assert b"ottawa-01" in (await download.path()).read_bytes()
        await expect(page.locator(".notice.info")).to_contain_text("1 measurement")
        assert not any(token in address for address in page.asked)


async def test_another_sites_page_gets_nowhere(browser, store, client):
    result = await picked_bender(store, await stored_run(store), 200, 100)

    async def other_site(reader, writer):
        body = f'<iframe src="{client.url}"></iframe>'
        if await reader.read(4096):
            writer.write(f"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n{body}".encode())
        writer.close()

    async with await asyncio.start_server(other_site, "127.0.0.1", 0) as server:
        page = await new_page(browser)
        await page.goto(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/")
        outcomes = await page.evaluate(
            """([url, body, headers]) => Promise.allSettled([
                fetch(url + "api/specimens"),
                fetch(url + "api/review", {method: "POST", body, headers}),
                fetch(url + "api/review", {method: "POST", body, mode: "no-cors"}),
            ]).then((all) => all.map(({status}) => status))""",
            [client.url, json.dumps(decision(result)), {"Content-Type": "application/json"}],
        )
        await until(lambda: any("frame-ancestors" in complaint for complaint in page.complaints))
        await page.context.close()
    assert outcomes[:2] == ["rejected", "rejected"]
    assert len(await result_history(store, result.id)) == 1
