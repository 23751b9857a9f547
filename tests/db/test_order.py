"""What is stored later counts as later, although the computer's clock was set back in between."""

import re
import sys
from datetime import timedelta

from benderlab.daq.service.live import Live
from benderlab.daq.service.queue import SequenceQueue
from benderlab.db import runs
from benderlab.db import store as store_module
from benderlab.db.events import LogEntry, add_log_entry, list_log
from benderlab.db.measurements import list_measurements
from benderlab.db.queue import QueueEntry
from benderlab.db.results import list_results
from benderlab.db.summaries import in_stored_order, summarise_specimens
from tests.conftest import ROOT
from tests.daq.service.support import quick_result
from tests.support import specimen_config, stored_run


def set_clock_back(monkeypatch):
    real = store_module.now

    def earlier():
        return real() - timedelta(days=400)

    for name, module in list(sys.modules.items()):
        if name.startswith("benderlab.") and getattr(module, "now", None) is real:
            monkeypatch.setattr(module, "now", earlier)


async def test_listings_follow_the_order_of_storing(store, monkeypatch):
    made = []
    for name, stress_kpa in (("a", 200), ("b", 100), ("b", 200), ("b", 150)):
        run = await stored_run(store, specimen_config(name=name, effective_stress_kpa=stress_kpa))
        made.append(await quick_result(store, run))
        entry = LogEntry(rig="rig-1", level="info", code="", message=run.id, occurred_at=store_module.now())
        await add_log_entry(store, entry)
        set_clock_back(monkeypatch)
    run_ids = [result.run_id for result in made]
    assert made[0].measured_at > made[1].measured_at > made[2].measured_at
    assert await list_results(store) == await in_stored_order(store, made[::-1]) == made
    assert await list_results(store, specimen_id=made[1].specimen_id, last=2) == made[2:]
    assert [result.branch for result in made[1:]] == ["loading", "loading", "unloading"]
    assert [each.run_id for each in await list_measurements(store)] == run_ids
    assert [run.id for run in await runs.list_runs(store)] == run_ids
    assert [entry.message for entry in await list_log(store)] == run_ids
    assert (await runs.latest_run(store)).id == await runs.last_run_id(store, "rig-1") == run_ids[-1]
    assert [specimen.name for specimen in await runs.list_specimens(store)] == ["a", "b"]
    assert [row["name"] for row in await summarise_specimens(store, ["bender"])] == ["b", "a"]


async def test_a_queue_is_held_if_the_rig_was_used_since_and_only_then(store, monkeypatch):
    async def hold_after_a_restart():
        queue = SequenceQueue(store, Live("rig-1"))
        await queue.recover()
        return queue.first.hold

    await stored_run(store)
    set_clock_back(monkeypatch)
    entry = QueueEntry(sequence="s", specimen="a", by=None, queued_at=store_module.now())
    await SequenceQueue(store, Live("rig-1")).save(entry)
    assert await hold_after_a_restart() is None
    set_clock_back(monkeypatch)
    await stored_run(store)
    assert await hold_after_a_restart() == "paused"


def test_no_query_is_ordered_by_a_time_alone():
    by_time = re.compile(r"order_by\(\s*(\w+\.c|_m)\.\w+_at\b|key=lambda \w+: \w+\.\w+_at\b")
    sources = [*(ROOT / "db").glob("*.py"), *(ROOT / "daq").rglob("*.py")]
    found = [path.name for path in sources if by_time.search(path.read_text(encoding="utf-8"))]
    assert found == [], "use db.order.as_stored"
