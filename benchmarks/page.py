"""How long a specimen takes to open in Chromium: `python -m benchmarks.page [MEASUREMENTS]`.

`benderlab view` runs in its own process. Each load is in a new browser context, so nothing is cached, and is
timed by the browser from the start of navigation to the frame after the view's last plot or table is drawn.
The baselines are a specimen of 10 measurements, and merely reading every trace, as a page that did not
thin its waterfall would have to.
"""

import asyncio
import os
import re
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from statistics import median

import psutil

from benderlab.db.captures import load_captures
from benderlab.db.results import list_results
from benderlab.db.store import open_store
from tests.daq.service.support import command, until
from tests.daq.web.browser import chromium, new_page
from tests.daq.web.support import picked_bender
from tests.support import specimen_config, stored_run

LOADS = 5
TARGET_S = 1.0
STRESSES_KPA = (25, 50, 100, 200, 400, 200, 100, 50)
VIEWS = {
    "stiffness": ("canvas[data-drawn]", 5),
    "derived": ("canvas[data-drawn]", 4),
    "table": ("tbody tr", 10),
}
_STOPWATCH = """
window.opened = new Promise((resolve) => {
  new MutationObserver(() => {
    if (document.querySelectorAll("%s").length < %d) return;
    requestAnimationFrame(() => setTimeout(() => resolve(performance.now())));
  }).observe(document, {subtree: true, childList: true, attributes: true});
});
"""


async def store_specimen(store, count):
    """Loaded and unloaded in eight stages, ageing in each, with three records to a measurement."""
    run = await stored_run(store, specimen_config(name=f"{count} measurements"))
    for index in range(count):
        stage, share = divmod(index * len(STRESSES_KPA) / count, 1)
        stress_kpa = STRESSES_KPA[int(stage)]
        vs_m_s = 62 * stress_kpa**0.25 * (1 + 0.02 * share**0.3 + 0.005 * stage)
        await picked_bender(store, run, vs_m_s, stress_kpa, grade="doubtful" if index % 37 == 9 else "good")
    return run.specimen_id


async def read_every_trace_s(store, specimen_id):
    started = time.perf_counter()
    for result in await list_results(store, specimen_id=specimen_id):
        await load_captures(store, result.id, purpose="data")
    return time.perf_counter() - started


def processor_s():
    """So far, by process id: the server, Chromium and its driver."""
    used = {}
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            used[child.pid] = sum(child.cpu_times()[:2])
    return used


async def settled():
    """A new window spends a second on its own toolbar, which a user's open browser has long done."""
    after = processor_s()
    for _ in range(30):
        before = after
        await asyncio.sleep(0.4)
        after = processor_s()
        if sum(after.values()) - sum(before.values()) < 0.015:
            break
    return after


async def load_s(browser, address, view):
    """Elapsed time, and processor time, which says more on a busy machine."""
    page = await new_page(browser)
    await page.add_init_script(_STOPWATCH % VIEWS[view])
    before = await settled()
    await page.goto(f"{address}/{view}", wait_until="commit")
    elapsed_s = await asyncio.wait_for(page.evaluate("window.opened"), 120) / 1e3
    used_s = sum(used - before.get(pid, 0) for pid, used in processor_s().items())
    await page.context.close()
    if page.complaints:
        raise SystemExit(f"The page complained: {page.complaints}")
    return elapsed_s, used_s


async def report(folder, specimens):
    with command(folder, "view", "--no-open", "--port", 0) as process:
        url = (await until(lambda: re.search(r"http://\S+", process.said())))[0]
        async with chromium() as browser:
            print(f"Chromium {browser.version}, {os.cpu_count()} cores, load {psutil.getloadavg()[0]:.1f}")
            print(f"Seconds, over {LOADS} loads of each. The target is {TARGET_S:g} s.")
            print("view        measurements   first  median slowest  processor")
            for view, (count, specimen_id) in product(VIEWS, specimens.items()):
                loads = [await load_s(browser, f"{url}#/specimen/{specimen_id}", view) for _ in range(LOADS)]
                elapsed_s, used_s = zip(*loads, strict=True)
                figures = (elapsed_s[0], median(elapsed_s), max(elapsed_s))
                verdict = "" if median(elapsed_s) < TARGET_S else "  over the target"
                columns = "".join(f"{seconds:>8.2f}" for seconds in figures)
                print(f"{view:<12}{count:>12}{columns}{median(used_s):>11.2f}{verdict}", flush=True)


async def main(count):
    with tempfile.TemporaryDirectory() as folder:
        async with open_store(Path(folder) / "benderlab.db") as store:
            specimens = {size: await store_specimen(store, size) for size in (count, 10)}
            unthinned_s = await read_every_trace_s(store, specimens[count])
        await report(folder, specimens)
    print(f"Reading every trace of {count} measurements, with nothing sent or drawn: {unthinned_s:.2f} s")


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000))
