"""Measures a simulated specimen through the real drivers, and sets the results beside the truth."""

import tomllib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benderlab.daq.config.base import parse
from benderlab.daq.config.kinds import KINDS, Hookup
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.starter import template
from benderlab.daq.procedures.column.stored import (
    LevelDetail,
)
from benderlab.daq.procedures.kinds import PROCEDURES
from benderlab.daq.rig.bench import Bench
from benderlab.daq.rig.connection import Rig, open_rig
from benderlab.daq.rig.simulation import SimulatedRig, Specimen, describe_specimen, simulated_rig
from benderlab.db.kinds import KindName
from benderlab.db.results import Result, load_detail
from benderlab.db.store import Store


@dataclass(frozen=True)
class Demo:
    results: list[Result]
    truth: dict[str, float]
    """The simulator's own values, for comparison. The analysis never sees them."""
    level_truths: dict[str, dict[str, float]]
    """By measurement id: the values at a column level's own strain, and after the damage done so far."""

    def rows(self) -> list[dict[str, Any]]:
        return [
            result.as_dict() | self.truth | self.level_truths.get(result.id, {}) for result in self.results
        ]


async def run_demo(
    store: Store,
    test: KindName,
    seed: int,
    attend: Callable[[Rig], AbstractContextManager[None]] | None = None,
) -> Demo:
    config = _demo_rig(store, seed)
    model = Specimen.draw(seed)
    specimen = describe_specimen(model, f"demo-{seed}")
    with simulated_rig(config, model) as simulation:
        truth = _truth(simulation, test)  # before large strains change the specimen
        async with open_rig(config, specimen, simulation=simulation) as rig:
            small_strain_vs = _follow_damage(rig, simulation)
            with attend(rig) if attend else nullcontext():
                results = await _measure(Bench(rig, store, specimen), test)
        level_truths = {
            result.id: await _level_truth(store, simulation, result, small_strain_vs[result.id])
            for result in results
            if result.shear_strain is not None
        }
    return Demo(results, truth, level_truths)


def _follow_damage(rig: Rig, simulation: SimulatedRig) -> dict[str, float]:
    """Fills with the simulator's small-strain Vs at the time of each result."""
    by_id: dict[str, float] = {}

    def note(event: object) -> None:
        if isinstance(event, Result):
            by_id.setdefault(event.id, simulation.true_column_vs_m_s)

    rig.listeners.append(note)
    return by_id


async def _level_truth(
    store: Store, simulation: SimulatedRig, result: Result, vs_then_m_s: float
) -> dict[str, float]:
    damping_strain = LevelDetail.load(await load_detail(store, result.result_id)).damping_strain
    softening = simulation.true_soil_at(result.shear_strain or 0.0)[0] / simulation.true_column_vs_m_s
    return {
        "true_vs_m_s": vs_then_m_s * softening,
        "true_damping": simulation.true_soil_at(damping_strain)[1],
    }


def _demo_rig(store: Store, seed: int) -> RigConfig:
    values = tomllib.loads(template("rig.toml"))
    values["name"] = f"demo-{seed}"  # each seed draws other elements, so each has its own calibration
    values["simulation"]["seed"] = seed
    return parse(RigConfig, values, "the demo's rig").with_database(Path(store.name))


def _truth(simulation: SimulatedRig, test: KindName) -> dict[str, float]:
    if KINDS[test].wave == "p":
        return {"true_vp_m_s": simulation.true_vp_m_s}
    if KINDS[test].wave == "s":
        return {"true_vs_m_s": simulation.true_vs_m_s}
    return {
        "true_vs_m_s": simulation.true_column_vs_m_s,
        "true_damping": simulation.true_damping,
        "true_small_strain_vs_m_s": simulation.true_column_vs_m_s,
        "true_min_damping": simulation.true_damping,
        "true_reference_strain": simulation.true_reference_strain,
    }


async def _measure(bench: Bench, test: KindName) -> list[Result]:
    kind, procedure = KINDS[test], PROCEDURES[test]
    if not kind.at_resonance:  # a resonant test checks its own constants
        async with bench.calibration(Hookup(test).calibration) as run:
            await procedure.calibrate(run)
    async with bench.single_test(test) as run:
        return await procedure.measure(run, getattr(bench.rig.config, test))
