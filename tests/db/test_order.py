"""What is stored later counts as later, although the computer's clock was set back in between."""

import sys
from datetime import timedelta

from benderlab.daq.service.live import Live
from benderlab.daq.service.queue import SequenceQueue
from benderlab.db import store as store_module
from benderlab.db.queue import QueueEntry
from tests.support import stored_run


def set_clock_back(monkeypatch):
    real = store_module.now

    def earlier():
        return real() - timedelta(days=400)

    for name, module in list(sys.modules.items()):
        if name.startswith("benderlab.") and getattr(module, "now", None) is real:
            monkeypatch.setattr(module, "now", earlier)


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
