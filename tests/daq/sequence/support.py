import asyncio
from contextlib import asynccontextmanager

from benderlab.daq.bench import open_bench
from benderlab.daq.rig.simulation import SimulatedRig, simulated_specimen
from benderlab.daq.sequence import Bender, Control, Sequence, run_sequence
from benderlab.db.events import LogEntry
from benderlab.db.results import list_results
from tests.support import rig_config, specimen_config

QUICK = {"stacks": 16, "frequencies_khz": [5, 8], "extra_captures": 0}
BENDER = Bender(**QUICK)
SPEED = 2000


def sequence(*steps, **keys):
    return Sequence(**{"name": "test", "steps": steps, **keys})


class Lab:
    """Simulators that outlive each run on them, as instruments do."""

    def __init__(self, folder, simulation, specimen):
        self.folder, self.sim, self.specimen = folder, simulation, specimen
        self.events, self.requests, self.answers = [], [], []
        self.tables = {}
        self._triggers = []

    @asynccontextmanager
    async def bench(self, attached=True):
        """Unless `attached`, the rig reaches the simulators only by their addresses."""
        tables = {"simulation": {"speed": self.sim.speed}}
        if not attached:
            tables |= {role: {"resource": address} for role, address in self.sim.resources.items()}
        config = rig_config(self.folder, **tables | self.tables)
        async with open_bench(config, self.specimen, simulation=self.sim if attached else None) as bench:
            bench.rig.listeners.append(self._hear)
            bench.rig.operator = self._answer
            yield bench

    async def run(self, steps, attached=True, **options):
        async with self.bench(attached) as bench:
            try:
                return await run_sequence(bench, steps, **options)
            finally:
                self.results = await list_results(bench.store)

    async def abort_at(self, steps, kind, attached=True, options=None, **fields):
        control = Control()
        self.when(kind, control.abort, **fields)
        outcome = await self.run(steps, attached, control=control, **options or {})
        assert outcome.status == "aborted"
        return outcome

    def when(self, kind, action, /, **fields):
        """Do something once, at the first such event."""
        self._triggers.append((kind, fields, action))

    def seen(self, kind, /, **fields):
        return [event for event in self.events if _matches(event, kind, fields)]

    def logged(self, level):
        return [entry.code for entry in self.seen(LogEntry, level=level)]

    def _hear(self, event):
        self.events.append(event)
        for trigger in [t for t in self._triggers if _matches(event, t[0], t[1])]:
            self._triggers.remove(trigger)
            trigger[2]()

    async def _answer(self, request):
        self.requests.append(request)
        return self.answers.pop(0) if self.answers else ""


def _matches(event, kind, fields):
    return isinstance(event, kind) and all(getattr(event, name) == value for name, value in fields.items())


def new_lab(folder, speed=SPEED, **specimen_keys):
    specimen = specimen_config(**specimen_keys)
    return Lab(folder, SimulatedRig(simulated_specimen(specimen), speed=speed), specimen)


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.005)
