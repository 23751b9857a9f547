"""Draws the events, and takes one specimen after another through them."""

import asyncio
import math
import multiprocessing
import random
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import asyncpg
import psutil

from benchmarks.soak.specimen import SPEED, Specimen
from benderlab.daq.rig.simulation import SimulatedRig, simulated_specimen
from benderlab.db.store import open_store
from tests.daq.service.support import subscriber
from tests.servers import Mosquitto, Postgres
from tests.support import specimen_config

SHARES_PCT = {
    "kill": 25,
    "broker_outage": 33,
    "database_outage": 19,
    "copy": 13,
    "restore": 8,
    "restore_shared": 2,
}


class Soak:
    """The servers, and the draw of events."""

    def __init__(self, events: int, seed: int, broker: Mosquitto, postgres: Postgres, folder: Path) -> None:
        self.rng = random.Random(seed)
        self.events = [
            name for name, share in SHARES_PCT.items() for _ in range(math.ceil(events * share / 100))
        ]
        self.rng.shuffle(self.events)
        self.broker, self.postgres, self.folder = broker, postgres, folder
        self.empty_store = folder / "empty.db"
        self.down: dict[object, int] = {}
        self.counts: Counter[str] = Counter()
        self.processes = multiprocessing.get_context("forkserver")
        self.processes.set_forkserver_preload(["benchmarks.soak.preload"])

    def next_event(self) -> str | None:
        """The name of the next event, or None after the last. Outages end here too."""
        for server in list(self.down):
            self.down[server] -= 1
            if not self.down[server]:
                self.bring_up(server)
        if not self.events:
            return None
        self.counts[self.events[-1]] += 1
        return self.events.pop()

    @property
    def kills_next(self) -> bool:
        return self.events[-1:] == ["kill"]

    def bring_up(self, server) -> None:
        if self.down.pop(server, None) is not None:
            server.start()

    def logger(self):
        """A subscriber for which the broker keeps the results while it is away."""
        return subscriber(self.broker.port, "benderlab/v1/+/result", lasting="soak")

    async def shown_picks_us(self, url: str) -> dict[str, int]:
        connection = await asyncpg.connect(url)
        try:
            rows = await connection.fetch(
                "SELECT id, travel_time_s FROM results_flat WHERE source = 'override'"
            )
        except asyncpg.UndefinedTableError:  # no rig has reached it yet
            rows = []
        finally:
            await connection.close()
        return {row["id"]: round(1e6 * row["travel_time_s"]) for row in rows}

    async def run(self) -> None:
        async with open_store(self.empty_store), self.logger():
            pass
        while self.events:
            folder = self.folder / f"rig-{self.counts['specimens']}"
            with SimulatedRig(simulated_specimen(specimen_config()), speed=SPEED) as simulation:
                specimen = Specimen(self, folder, simulation)
                await specimen.run()
                for server in (self.broker, self.postgres):
                    self.bring_up(server)
                await specimen.check()
            shutil.rmtree(folder)
            print(f"{folder.name}: whole. Events left: {len(self.events)}.", file=sys.stderr, flush=True)


def processor_s() -> float:
    """Of this process and all that it started, the servers included."""
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(process.cpu_times()[:4]) for process in family if process.is_running())


def soak(events: int, seed: int) -> Counter[str]:
    """Raises AssertionError at the first fault. Returns the counts of what was done."""
    with Mosquitto() as broker, Postgres() as postgres, tempfile.TemporaryDirectory() as scratch:
        whole = Soak(events, seed, broker, postgres, Path(scratch))
        asyncio.run(whole.run())
        whole.counts["processor seconds"] = round(processor_s())
    return whole.counts
