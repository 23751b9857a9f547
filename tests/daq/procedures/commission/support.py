from contextlib import contextmanager

from benderlab.daq.procedures.commission import Commissioning, commission, report_text, store_outcome
from benderlab.daq.rig.connection import claim_rig
from benderlab.db.store import open_store
from benderlab.drivers.links.transcript import Recording, transcribed
from benderlab.simulators import SimulatedRig, Specimen
from tests.support import rig_config

SPEED = 2000


@contextmanager
def simulators(*differences, **options):
    """Each difference is an instrument, what differs in it, and perhaps the real value."""
    with SimulatedRig(Specimen.draw(0, vs_m_s=220), speed=SPEED, **options) as sim:
        for instrument, setting, *amount in differences:
            sim.inject("differs", instrument, setting=setting, amount=next(iter(amount), None))
        yield sim


async def commissioned(folder, sim, *tests, **tables):
    """The outcome, which is stored, and the report's file."""
    config = rig_config(folder, **{"simulation": {"speed": sim.speed}, "bender": {"stacks": 16}} | tables)
    outcome, recording, path = Commissioning(list(tests or ["bender"])), Recording(), folder / "report.json"
    with transcribed(recording), claim_rig(config, None, sim) as rig:
        await commission(rig, outcome)
        async with open_store(config.database.path) as store:
            await store_outcome(rig, store, outcome)
        path.write_text(report_text(rig, outcome, recording))
    assert config.generator.model == "manual" or not sim.output_on
    return outcome, path


def problems(outcome):
    """Those of speed are left out, since they depend on the machine's load."""
    return {c.check: c.problem for c in outcome.checks if c.problem not in (None, "slow")}


def named(outcome, name):
    return next(check for check in outcome.checks if check.check == name)
