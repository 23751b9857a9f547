"""benderlab from a script or a notebook. Every call blocks until it is done."""

import logging
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar, get_args

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.record import RecordOptions
from benderlab.analysis.files.stages import read_stages
from benderlab.analysis.files.types import ReadOptions
from benderlab.analysis.stage_state import Deformation, StageReadings
from benderlab.daq import sequence
from benderlab.daq.bench import Bench, load_files, open_bench
from benderlab.daq.common.blocking import call
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.base import override, parse
from benderlab.daq.config.kinds import BY_WAVE, KINDS, Kind
from benderlab.daq.config.picking import PickingConfig
from benderlab.daq.config.rig import DEFAULT_DATABASE
from benderlab.daq.config.specimen import load_specimen
from benderlab.daq.outputs.export import write_export
from benderlab.daq.outputs.export.identifiers import Files
from benderlab.daq.outputs.export.scope import choose
from benderlab.daq.procedures import bender, stages
from benderlab.daq.procedures.bender.analysis import bender_record
from benderlab.daq.procedures.importing import import_parameters
from benderlab.daq.procedures.kinds import PROCEDURES
from benderlab.daq.results.pairs import Pairs, load_pairs
from benderlab.daq.results.selection import Names, select_results
from benderlab.daq.results.specimen_check import ask_or_warn, specimen_questions
from benderlab.daq.review import picks as review
from benderlab.daq.review.withdrawal import withdraw
from benderlab.daq.rig.terminal import attend
from benderlab.db.captures import load_captures
from benderlab.db.errors import StorageError
from benderlab.db.kinds import KindName
from benderlab.db.results import Result, list_results, load_result
from benderlab.db.runs import IMPORT
from benderlab.db.store import Store, open_store
from benderlab.drivers import InstrumentError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from benderlab.analysis.bender import BenderRecord

__all__ = ["Database", "InputError", "InstrumentError", "Lab", "Result", "RigError", "StorageError", "demo"]

T = TypeVar("T")


class Database:
    """Stored results: a SQLite file or a database URL. Ids may be shortened."""

    def __init__(self, location: str | Path = DEFAULT_DATABASE) -> None:
        self._location = location

    def results(
        self,
        *,
        run: str | None = None,
        specimen: Names = None,
        project: str | None = None,
        kind: KindName | None = None,
        grade: str | None = None,
        last: int | None = None,
    ) -> list[Result]:
        """The current results, oldest first. `specimen` is one name or a list of names."""
        return self._do(
            lambda s: select_results(
                s, run=run, specimen=specimen, project=project, kind=kind, grade=grade, last=last
            )
        )

    def import_stages(
        self,
        sheet: str | Path,
        specimen: str | Path = "specimen.toml",
        *,
        delay_us: float | None = None,
        delay_uncertainty_us: float = 0.0,
        polarity: Literal["normal", "reversed", "unknown"] = "unknown",
        method: str = "combined",
        deformation: Literal["isotropic", "oedometer", "undrained"] | None = None,
        transmitter: str | None = None,
        receiver: str | None = None,
        time_unit: str | None = None,
        voltage_unit: str | None = None,
        sample_interval_us: float | None = None,
        again: bool = False,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> list[Result]:
        """Store a whole test from its stage sheet, as `benderlab import --stages` does. Notes are logged.

        `progress` is called with a label, the stages done and their number.
        """
        given = {"method": method, "polarity": polarity, "delay_us": delay_us}
        parse(PickingConfig, given, "import_stages")
        if deformation not in (None, *get_args(Deformation)) or not 0 <= delay_uncertainty_us <= 1000:
            raise InputError(
                "deformation must be isotropic, oedometer or undrained, "
                "and delay_uncertainty_us from 0 to 1000."
            )
        parameters = import_parameters(
            method=method, polarity=polarity, delay_us=delay_us, delay_uncertainty_us=delay_uncertainty_us
        )
        interval_s = sample_interval_us and sample_interval_us / 1e6
        checked = stages.check_stages(
            read_stages(sheet),
            load_specimen(specimen),
            defaults=StageReadings(
                deformation=deformation or "isotropic", deformation_assumed=not deformation
            ),
            reading=ReadOptions(time_unit=time_unit, voltage_unit=voltage_unit, sample_interval_s=interval_s),
            options=RecordOptions(transmitter=transmitter, receiver=receiver),
            progress=progress,
        )

        async def work(store: Store) -> list[Result]:
            states = [stage.found.state for stage in checked.stages]
            warnings = await ask_or_warn(
                await specimen_questions(store, checked.specimen, states), None, rig=IMPORT
            )
            for text in (*checked.notes, *(entry.message for entry in warnings)):
                logging.getLogger(__name__).warning(text)
            return await stages.import_stages(
                store, checked, parameters, again=again, warnings=warnings, progress=progress
            )

        return self._do(work, create=True)

    def pairs(self, *, run: str | None = None, specimen: Names = None) -> Pairs:
        """Poisson's ratio and Young's modulus by the P result's id, and Ghh/Gvh by the hh result's."""

        async def work(store: Store) -> Pairs:
            return await load_pairs(store, await select_results(store, run=run, specimen=specimen))

        return self._do(work)

    def records(self, measurement_id: str) -> "list[BenderRecord]":
        """The stacked traces of a bender measurement, ready for `pick_arrival`."""

        async def work(store: Store) -> "list[BenderRecord]":
            result = await _bender_result(store, measurement_id)
            return [
                bender_record(capture) for capture in await load_captures(store, result.id, purpose="data")
            ]

        return self._do(work)

    def plot(self, measurement_id: str) -> "Figure":
        """The traces of a bender measurement with their picks."""
        from benderlab.daq.outputs.plots.stored_bender import result_figure

        async def work(store: Store) -> "Figure":
            return await result_figure(store, await _bender_result(store, measurement_id))

        return self._do(work)

    def override(
        self,
        measurement_id: str,
        *,
        travel_time_us: float,
        reason: str,
        author: str | None = None,
        carry: bool = False,
    ) -> Result:
        """Move a pick. The automatic one is kept. With `carry`, the specimen's other stages follow it."""
        time_s = travel_time_us * 1e-6
        return self._do(
            lambda store: review.override_pick(
                store, measurement_id, travel_time_s=time_s, reason=reason, author=author, carry=carry
            )
        )

    def withdraw(self, *ids: str, reason: str, author: str | None = None) -> list[Result]:
        """Take measurements out of listings, fits and exports. They stay stored."""
        return self._do(lambda store: withdraw(store, ids, reason=reason, author=author))

    def restore(self, *ids: str, reason: str, author: str | None = None) -> list[Result]:
        """Bring withdrawn measurements back."""
        return self._do(lambda store: withdraw(store, ids, reason=reason, author=author, restore=True))

    def report(
        self,
        path: str | Path,
        *,
        run: str | None = None,
        specimen: Names = None,
        project: str | None = None,
        all_specimens: bool = False,
        identifiers: Files = None,
    ) -> list[str]:
        """Write the HTML report of the latest run, unless told what. Returns remarks on what it holds.

        `specimen` is one name or a list of names, and `project` is a `project_id`.
        """
        from benderlab.daq.outputs.report import write_report

        async def work(store: Store) -> list[str]:
            scope = await choose(
                store,
                run=run,
                specimen=specimen,
                project=project,
                all_specimens=all_specimens,
                identifiers=identifiers,
            )
            await write_report(store, scope, Path(path))
            return scope.remarks()

        return self._do(work)

    def export(
        self,
        path: str | Path,
        *,
        format: Literal["csv", "xlsx", "ags4", "npz"] | None = None,
        run: str | None = None,
        specimen: Names = None,
        project: str | None = None,
        all_specimens: bool = False,
        identifiers: Files = None,
    ) -> list[str]:
        """Like `report`. With no format, the path's ending decides."""

        async def work(store: Store) -> list[str]:
            scope = await choose(
                store,
                run=run,
                specimen=specimen,
                project=project,
                all_specimens=all_specimens,
                identifiers=identifiers,
            )
            return scope.remarks() + await write_export(store, scope.selections, format, Path(path))

        return self._do(work)

    def _do(self, work: Callable[[Store], Awaitable[T]], *, create: bool = False) -> T:
        async def opened() -> T:
            async with open_store(self._location, create=create) as store:
                return await work(store)

        return call(opened())


async def _bender_result(store: Store, measurement_id: str) -> Result:
    result = await load_result(store, measurement_id)
    if not KINDS[result.kind].picked:
        raise InputError(f"Measurement {result.id[:8]} is a {result.kind} test, not a bender test.")
    return result


def _kind_of(wave: Any) -> Kind:
    if wave not in BY_WAVE:
        raise InputError(f"There is no wave {wave!r}. Give s or p.")
    return BY_WAVE[wave]


class Lab:
    """A rig and the specimen in it, as their files stand now.

    Each call connects the rig and releases it again. Inside `with`, it stays connected, which is faster.
    Keyword settings are the keys of the rig file's table for that test.
    """

    def __init__(
        self,
        rig: str | Path = "rig.toml",
        specimen: str | Path = "specimen.toml",
        *,
        db: str | Path | None = None,
    ) -> None:
        self._config, self._specimen = load_files(rig, specimen, db)
        self._held = AsyncExitStack()
        self._bench: Bench | None = None
        self.database = Database(self._config.database.path)

    def __enter__(self) -> Self:
        self._bench = call(self._held.enter_async_context(open_bench(self._config, self._specimen)))
        return self

    def __exit__(self, *_: object) -> None:
        self._bench = None
        call(self._held.aclose())

    def calibrate(self, *, wave: str = "s", direction: str = "vh") -> dict[str, Any]:
        """Measure and store the bender delay and polarity. On a real rig it asks for the tips to touch."""
        kind = _kind_of(wave)
        settings = override(getattr(self._config, kind.name), {"direction": direction}, "calibrate")

        async def work(bench: Bench) -> dict[str, Any]:
            async with bench.calibration(kind.name) as run:
                constants = (await bender.calibrate_bender(run, settings, kind=kind)).constants
            return {name: constants[name] for name in ("delay_s", "delay_sd_s", "polarity")}

        return self._do(work)

    def measure_bender(self, *, stress_kpa: float | None = None, wave: str = "s", **settings: Any) -> Result:
        """`stress_kpa` is the effective stress now, on a rig with no pressure controller."""
        return self._measure(_kind_of(wave).name, stress_kpa, settings)[0]

    def measure_resonant(self, *, stress_kpa: float | None = None, **settings: Any) -> list[Result]:
        """One result for each strain level."""
        return self._measure("resonant", stress_kpa, settings)

    def measure_torsional(self, *, stress_kpa: float | None = None, **settings: Any) -> list[Result]:
        """One result for each strain level."""
        return self._measure("torsional", stress_kpa, settings)

    def run(
        self,
        steps: sequence.Sequence | str | Path,
        *,
        resume: bool = False,
        restart: bool = False,
        restore_pressure: bool = False,
    ) -> list[Result]:
        """Run a sequence or a sequence file, as `benderlab run` does. Returns all the results of its run."""
        chosen = steps if isinstance(steps, sequence.Sequence) else sequence.load_sequence(steps)
        sequence.check_sequence(chosen, self._config, self._specimen)

        async def work(bench: Bench) -> list[Result]:
            outcome = await sequence.run_sequence(
                bench, chosen, resume=resume, restart=restart, restore_pressure=restore_pressure
            )
            return await list_results(bench.store, run_id=outcome.run_id)

        return self._do(work)

    def _measure(self, test: KindName, stress_kpa: float | None, settings: dict[str, Any]) -> list[Result]:
        chosen = override(getattr(self._config, test), settings, f"measure_{test}")

        async def work(bench: Bench) -> list[Result]:
            async with bench.single_test(test, stress_kpa=stress_kpa) as run:
                return await PROCEDURES[test].measure(run, chosen)

        return self._do(work)

    def _do(self, work: Callable[[Bench], Awaitable[T]]) -> T:
        async def attended() -> T:
            async with AsyncExitStack() as stack:
                bench = self._bench or await stack.enter_async_context(
                    open_bench(self._config, self._specimen)
                )
                stack.enter_context(attend(bench.rig, may_question=False))
                return await work(bench)

        return call(attended())


def demo(test: KindName = "bender", *, db: str | Path = DEFAULT_DATABASE, seed: int = 0) -> list[Result]:
    """Measure a simulated specimen, drawn from the seed, and store the results."""
    from benderlab.daq.procedures.demo import run_demo

    if test not in KINDS:
        raise InputError(f"There is no test {test!r}. Give one of: {', '.join(KINDS)}.")

    async def work() -> list[Result]:
        async with open_store(db) as store:
            return (await run_demo(store, test, seed, attend)).results

    return call(work())
