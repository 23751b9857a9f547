"""One specimen's run, the events that strike it, and the checks at its end."""

import asyncio
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import text

from benderlab.daq.cli.app import main as benderlab
from benderlab.daq.config.files import load_files
from benderlab.daq.review.picks import override_pick
from benderlab.daq.rig.simulation import SimulatedRig
from benderlab.daq.service.delivery import senders
from benderlab.db.backup import write_backup
from benderlab.db.mirror import copied_tables
from benderlab.db.store import open_store
from tests.daq.service.support import BENDER, contents, until, write_project

if TYPE_CHECKING:
    from benchmarks.soak.schedule import Soak

STRESSES_KPA = (50, 60)
STAGE = [{"do": "wait", "seconds": 5}, *[BENDER | {"stacks": 16}] * 2]
SPEED = 1000
LEAK_PA = 2e3
ROWS_BEFORE_A_KILL = (0, 1, 1, 2, 3, 5, 8, 13, 21, 60)
"""A measurement stores about 50."""


def run_command(folder: Path) -> None:
    os.chdir(folder)
    with (folder / "run.log").open("wb") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    sys.exit(benderlab(["run", "sequence.toml", "--resume"]))


def query(path: Path, sql: str) -> list[tuple]:
    with closing(sqlite3.connect(path, timeout=60)) as connection:
        return connection.execute(sql).fetchall()


class Specimen:
    """One sequence from start to end, with all the copies of its store."""

    def __init__(self, soak: "Soak", folder: Path, simulation: SimulatedRig) -> None:
        self.soak, self.rng, self.folder, self.simulation = soak, soak.rng, folder, simulation
        self.url = soak.postgres.new_database()
        write_project(
            folder,
            {"sequence": [{"do": "stages", "effective_stresses_kpa": list(STRESSES_KPA), "steps": STAGE}]},
            name=folder.name,
            simulation={"speed": SPEED},
            mqtt=soak.broker.table,
            database={"shared_url": self.url},
            **{role: {"resource": address} for role, address in simulation.resources.items()},
        )
        self.config = load_files(folder / "rig.toml", None)[0]
        self.store = folder / "benderlab.db"
        shutil.copyfile(soak.empty_store, self.store)
        self.others: list[Path] = []
        """The copies, and the stores that a restore has replaced."""
        self.shared_backup: str | None = None
        self.process = None
        self.picks_us: dict[str, list[int]] = {}
        """Each measurement's overrides, in whichever store, oldest first."""
        self.shown: dict[str, int] = {}

    async def run(self) -> None:
        try:
            if self.soak.counts["specimens"] % 2 == 0:  # so that a short soak has a pick to override
                while not query(self.store, "SELECT 1 FROM results"):
                    await self.wait_for_commits(10)
            while await self.wait_for_commits(self.rows_to_wait()):
                if event := self.soak.next_event():
                    await getattr(self, event)()
                    if self.rng.random() < 0.1:
                        await self.override(self.store)
                    await self.check_no_pick_went_back()
        finally:
            self.stop()

    def rows_to_wait(self) -> int:
        if not self.soak.events:
            return 10  # nothing is left to do but let the run end
        return self.rng.choice(ROWS_BEFORE_A_KILL) if self.soak.kills_next else 0

    async def wait_for_commits(self, rows: int) -> bool:
        """Keep the run going until it has stored so many more rows. False once it is complete."""
        target = self.rows_stored() + rows
        while True:
            if self.process is None:
                self.process = self.soak.processes.Process(target=run_command, args=[self.folder])
                self.process.start()
            await asyncio.sleep(self.rng.uniform(0.01, 0.05))
            if (status := self.process.exitcode) is not None:
                self.process = None
                if status == 0:
                    return False
                self.put_back_the_newest_store()
                target = self.rows_stored() + rows
            elif self.rows_stored() >= target:
                return True

    def rows_stored(self) -> int:
        return query(self.store, "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'changes'")[
            0
        ][0]

    def put_back_the_newest_store(self) -> None:
        """A restored store must refuse to take the cell back to its pressure. No other failure is allowed."""
        said = (self.folder / "run.log").read_text(encoding="utf-8")
        assert "but the run left it at" in said or "would unload the specimen" in said, said
        assert not self.simulation.output_on

        def last_step(path: Path) -> int:
            return query(path, "SELECT coalesce(max(number), 0) FROM steps")[0][0]

        assert self.others, said
        newest = max(self.others, key=last_step)
        assert last_step(newest) > last_step(self.store), said
        self.soak.counts["refusals to unload"] += 1
        self.replace_store(newest)

    def stop(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.process = None

    async def kill(self) -> None:
        stored = set(query(self.store, "SELECT id FROM results UNION SELECT id FROM traces"))
        self.stop()
        assert stored <= set(query(self.store, "SELECT id FROM results UNION SELECT id FROM traces"))

    async def broker_outage(self) -> None:
        await self.outage(self.soak.broker)

    async def database_outage(self) -> None:
        await self.outage(self.soak.postgres)

    async def outage(self, server) -> None:
        """It lasts through the next few events."""
        if server in self.soak.down:
            server.start()
        server.stop()
        self.soak.down[server] = self.rng.randint(1, 4)

    def new_path(self) -> Path:
        self.others.append(self.folder / f"other-{len(self.others)}.db")
        return self.others[-1]

    async def copy(self) -> None:
        """Copy the store while it is in use. Then one of the copies is used, and may be synced."""
        write_backup(self.store, self.new_path())
        other = self.rng.choice(self.others)
        await self.override(other)
        if self.rng.random() < 0.7:
            await self.sync(other)

    async def restore(self) -> None:
        if not self.others:
            write_backup(self.store, self.new_path())
        self.stop()
        self.replace_store(self.rng.choice(self.others[-3:]))

    def replace_store(self, backup: Path) -> None:
        """As the manual says: set the store aside with its log, and put a copy of the backup in its place."""
        aside = self.new_path()
        for ending in ("", "-wal", "-shm"):
            if (path := Path(f"{self.store}{ending}")).exists():
                path.rename(f"{aside}{ending}")
        write_backup(backup, self.store)

    async def restore_shared(self) -> None:
        """Replace the shared database with its last backup, or with an empty one, and back up the present."""
        postgres, name = self.soak.postgres, self.url.rpartition("/")[2]
        self.stop()
        self.soak.bring_up(postgres)
        older, self.shared_backup = self.shared_backup, postgres.new_database(like=self.url)
        postgres.sql(f"DROP DATABASE {name} WITH (FORCE)")
        postgres.sql(
            f"ALTER DATABASE {(older or postgres.new_database()).rpartition('/')[2]} RENAME TO {name}"
        )
        self.shown.clear()

    async def override(self, path: Path) -> None:
        if measurements := query(path, "SELECT id FROM results_flat ORDER BY step LIMIT 3"):
            (chosen,) = self.rng.choice(measurements)
            time_us = 600 + sum(map(len, self.picks_us.values()))  # so a later one is a greater one
            async with open_store(path) as store:
                await override_pick(store, chosen, travel_time_s=time_us * 1e-6, reason="soak", author="soak")
            self.picks_us.setdefault(chosen, []).append(time_us)
            self.soak.counts["overrides"] += 1

    async def sync(self, path: Path) -> list[str]:
        """As `benderlab sync` does. Returns the problems."""
        async with open_store(path) as store:
            chosen = senders(self.config, store)
            for sender in chosen:
                sender.close()
            await asyncio.gather(*(sender.run() for sender in chosen))
            return [s.problem or "rows are left" for s in chosen if s.problem or await s.owed()]

    async def check_no_pick_went_back(self) -> None:
        if self.soak.postgres in self.soak.down or not self.picks_us:
            return
        shown = await self.soak.shown_picks_us(self.url)
        assert all(shown.get(key, 0) >= before for key, before in self.shown.items()), (self.shown, shown)
        self.shown = shown

    async def check(self) -> None:
        """Sync every store, and compare the shared database and the broker with all of them."""
        stores = [self.store, *self.others]
        for path in self.rng.sample(stores, len(stores)):
            assert not (problems := await self.sync(path)), problems
            await self.check_no_pick_went_back()
        self.check_rig()
        every_id = " UNION ALL ".join(
            f"SELECT '{table.name}', id FROM {table.name}" for table in copied_tables()
        )
        ours = {key for path in stores for key in query(path, every_id)}
        last, shared = await contents(self.store), await contents(self.url)
        assert ours <= shared.keys(), "rows were lost"
        extra = [shared[key] for key in shared.keys() - ours]
        assert all(row.get("code") == "changed_twice" for row in extra), extra
        assert all(
            row == shared[key] for key, row in last.items() if key[0] in ("traces", "picks", "captures")
        )
        assert self.shown == {key: times_us[-1] for key, times_us in self.picks_us.items()}, (
            "a pick went back"
        )
        measured = {key for path in stores for (key,) in query(path, "SELECT id FROM results_flat")}
        async with open_store(self.url) as store:
            flat = await store.rows(text("SELECT id, run_id, step FROM results_flat"))
            derived = await store.rows(text("SELECT id, equation, quantity FROM derived_flat"))
        assert sorted(row["id"] for row in flat) == sorted(measured), "a measurement is missing or doubled"
        assert len({tuple(row.values()) for row in derived}) == len(derived), "a derived value is doubled"
        ((run_id,),) = query(self.store, "SELECT id FROM runs")
        assert shared["runs", run_id]["status"] == "complete"
        is_announced = "SELECT id, revision = 1 OR source = 'override' FROM results"
        results = dict(row for path in stores for row in query(path, is_announced))
        await self.check_messages({key for key, announced in results.items() if announced}, set(results))
        self.soak.counts.update(specimens=1, measurements=len(measured), stores=len(stores), rows=len(shared))
        self.soak.counts["rows changed in two stores"] += len(extra)

    def check_rig(self) -> None:
        simulation = self.simulation
        pressures_pa = [pressure for _, pressure in simulation.pressure_history]
        fall_pa = max(
            peak - now for peak, now in zip(accumulate(pressures_pa, max), pressures_pa, strict=True)
        )
        assert fall_pa <= LEAK_PA, f"the cell was unloaded by {fall_pa} Pa"
        assert not (simulation.output_on or simulation.bender_overdriven)  # noqa: PT018
        found = query(
            self.store, "SELECT step, round(effective_stress_pa / 1e3) FROM results_flat ORDER BY 1"
        )
        assert found == list(enumerate(sorted(2 * STRESSES_KPA), 1)), f"a step is missing or doubled: {found}"
        assert query(self.store, "PRAGMA integrity_check") == [("ok",)]

    async def check_messages(self, wanted: set[str], allowed: set[str]) -> None:
        async with self.soak.logger() as inbox:
            await inbox.client.publish("benderlab/v1/end/result", b'{"message_id": "end"}', qos=1)
            await until(lambda: "end" in inbox.first_arrivals())
        arrived = {payload["message_id"] for name, payload in inbox if f"/{self.folder.name}/" in name}
        assert wanted <= arrived <= allowed, (wanted - arrived, arrived - allowed)
