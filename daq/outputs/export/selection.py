"""Select what a report or an export covers: one run of a specimen, or all of them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benderlab.analysis.density import WATER_DENSITY_KG_M3
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.base import parse
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.sample import SampleIdentity
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.config.specimen_questions import identity_question
from benderlab.daq.outputs.export.identifiers import corrections_in
from benderlab.db.column import ColumnTest, list_column_tests
from benderlab.db.corrections import Correction, list_corrections
from benderlab.db.measurements import list_measurements
from benderlab.db.results import Result, list_results
from benderlab.db.runs import StoredRun, find_specimen, latest_run, list_runs, load_run, load_specimen
from benderlab.db.store import SHORT_ID, Store
from benderlab.db.withdrawals import Withdrawal, list_withdrawals

STATUS_WORDS = {
    "complete": "complete",
    "running": "not finished (still running, or its process was killed)",
    "interrupted": "interrupted before its end",
    "aborted": "aborted before its end",
    "failed": "stopped by a fault before its end",
}
_EXAMPLE_PROJECT = "EXAMPLE"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A current result, with what reports and exports say beside it."""

    number: int
    """Counts through all the specimen's runs, so that files made at different times agree."""
    result: Result
    state: SpecimenState
    run: StoredRun
    damping_strain: float | None
    sample: SampleIdentity
    """The identifiers of its own run."""

    @property
    def modulus_ratio(self) -> float | None:
        """G/Gmax. None for the repeat of the smallest strain, whose Gmax is its own modulus."""
        modulus_pa, gmax_pa = self.result.shear_modulus_pa, self.result.gmax_pa
        return modulus_pa / gmax_pa if modulus_pa and gmax_pa and "repeat" not in self.result.flags else None


@dataclass(frozen=True)
class LevelGroup:
    """The strain levels of one column test. It has no `test` if it was cut short or gave nothing."""

    levels: list[Entry]
    test: ColumnTest | None


@dataclass(frozen=True, kw_only=True)
class Selection:
    specimen_id: str
    specimen: SpecimenConfig
    """As the first of the runs found it."""
    sample: SampleIdentity
    """That of the last run. Each entry has its own: see `parts`."""
    simulated: bool
    run_id: str | None
    """None for all the specimen's runs."""
    runs: list[StoredRun]
    left_out: list[StoredRun]
    entries: list[Entry]
    series: list[LevelGroup]
    corrections: list[Correction]
    withdrawals: list[tuple[Entry, Withdrawal]]
    cautions: list[str]
    identifiers: Sequence[Path]

    @property
    def unfinished(self) -> list[StoredRun]:
        return [run for run in self.runs if run.status != "complete"]

    @property
    def dry_density_kg_m3(self) -> float | None:
        """The dry density as mounted, or None if the specimen file does not give the water's mass."""
        specimen, state = self.specimen, self.specimen.state()
        if state.specific_gravity is not None and state.void_ratio is not None:
            return state.specific_gravity * WATER_DENSITY_KG_M3 / (1 + state.void_ratio)
        if specimen.dry_mass_g is None and specimen.water_content_pct is None:
            return None
        return state.bulk_density_kg_m3 / (1 + (specimen.water_content_pct or 0) / 100)

    def parts(self, key: Callable[[SampleIdentity], Hashable] = lambda sample: sample) -> list["Selection"]:
        """One selection for each sample that was stored under this specimen's name. Usually there is one."""
        groups: dict[Hashable, list[Entry]] = defaultdict(list)
        for entry in self.entries:
            groups[key(entry.sample)].append(entry)
        if len(groups) == 1:
            return [replace(self, sample=self.entries[-1].sample)]
        parts = []
        for entries in groups.values():
            run_ids = {entry.run.id for entry in entries}
            runs = [run for run in self.runs if run.id in run_ids]
            series = [each for each in self.series if each.levels[0].run.id in run_ids]
            specimen, sample = _specimen_of(runs[0]), entries[-1].sample
            parts.append(
                replace(self, specimen=specimen, sample=sample, runs=runs, entries=entries, series=series)
            )
        return parts

    def remarks(self) -> list[str]:
        """What was chosen and what was not, for the terminal."""
        runs = f"run {run_label(self.runs[0])}" if len(self.runs) == 1 else f"all {len(self.runs)} runs"
        marked = " (simulated)" if self.simulated else ""
        lines = [f"{self.specimen.name}{marked}: {runs}, {count(len(self.entries), 'measurement')}."]
        lines += [f"Run {run_label(run)}: {STATUS_WORDS[run.status]}." for run in self.unfinished[-5:]]
        if self.left_out:
            lines.append(
                f"Left out: {count(len(self.left_out), 'other run')} of this specimen. "
                f"For all of them, give --specimen {self.specimen_id[:SHORT_ID]} and no --run."
            )
        return lines + self.cautions


def count(number: int, noun: str) -> str:
    """Write a number with its noun, in the plural if need be."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def run_label(run: StoredRun) -> str:
    return f"{run.id[:SHORT_ID]} ({run.name or run.kind}, {run.started_at:%Y-%m-%d %H:%M} UTC)"


async def select(
    store: Store,
    *,
    run: str | None = None,
    specimen: str | None = None,
    identifiers: Sequence[Path] = (),
) -> Selection:
    """Load a run (by default the latest) or a specimen. `identifiers` may correct `[sample]`."""
    specimen_id, run_id = await _choose(store, run, specimen)
    # Statuses are read before results, so a run that ends meanwhile is not called complete with rows missing.
    every_run = await list_runs(store, specimen_id=specimen_id)
    runs = [each for each in every_run if run_id in (None, each.id)]
    results = _in_order(await list_results(store, specimen_id=specimen_id, withdrawn=None))
    tests = await list_column_tests(store, run_id=run_id, specimen_id=specimen_id)
    files = [_specimen_of(each) for each in runs]
    samples = _samples(files)
    if identifiers and files:
        changes = corrections_in(identifiers, files[-1].name)
        samples = [sample.model_copy(update=changes) for sample in samples]
    numbered = await _entries(store, results, list(zip(runs, samples, strict=True)), tests, specimen_id)
    entries, by_id = [e for e in numbered if not e.result.withdrawn], {e.result.id: e for e in numbered}
    decisions = [each for each in await list_withdrawals(store, specimen_id) if each.measurement_id in by_id]
    if not entries:
        what = (
            f"Run {run_label(runs[0])}"
            if run_id
            else f"The specimen {(await load_specimen(store, specimen_id)).name!r}"
        )
        raise InputError(f"{what} has no result. `benderlab results` lists what there is.")
    sample = entries[-1].sample
    # A run that was withdrawn whole may have had the wrong specimen file.
    gone = {each.run.id for each in numbered} - {each.run.id for each in entries}
    files = [file for each, file in zip(runs, files, strict=True) if each.id not in gone]
    simulated = any(each.simulated for each in runs)
    corrections = [
        each for each in await list_corrections(store, specimen_id) if run_id in (None, each.run_id)
    ]
    cautions = _cautions(files, {entry.sample for entry in entries}, simulated)
    if not all(each.finished for each in corrections):
        cautions.append(
            "A correction was cut short, so some results still use the wrong values. "
            "Run `benderlab correct` again."
        )
    if withdrawn := len(numbered) - len(entries):
        cautions.append(f"Withdrawn, and left out: {count(withdrawn, 'measurement')}.")
    return Selection(
        specimen_id=specimen_id,
        specimen=files[0],
        sample=sample,
        simulated=simulated,
        run_id=run_id,
        runs=runs,
        left_out=[each for each in every_run if run_id not in (None, each.id)],
        entries=entries,
        series=_series(entries, tests),
        identifiers=identifiers,
        corrections=corrections,
        withdrawals=[(by_id[each.measurement_id], each) for each in decisions],
        cautions=cautions,
    )


def _specimen_of(run: StoredRun) -> SpecimenConfig:
    return parse(SpecimenConfig, run.specimen_file, f"The specimen stored with run {run.id[:SHORT_ID]}")


def _samples(files: list[SpecimenConfig]) -> list[SampleIdentity]:
    """Each run's identifiers. Those typed in later count for earlier runs of the same specimen too."""
    samples = [file.sample for file in files]
    first = 0
    for at in range(1, len(files)):
        if identity_question(files[at], files[at - 1].model_copy(update={"sample": samples[first]})):
            first = at
        else:
            merged = samples[first].model_copy(update=samples[at].model_dump(exclude_none=True))
            samples[first : at + 1] = [merged] * (at + 1 - first)
    return samples


async def _choose(store: Store, run: str | None, specimen: str | None) -> tuple[str, str | None]:
    if specimen is not None and run is None:
        return (await find_specimen(store, specimen)).id, None
    chosen = await latest_run(store) if run is None else await load_run(store, run)
    if chosen.specimen_id is None:
        raise InputError(f"Run {run_label(chosen)} is a calibration. Give a run that measured a specimen.")
    named = specimen in (None, chosen.specimen_file["name"])
    if not named and (await find_specimen(store, specimen or "")).id != chosen.specimen_id:
        raise InputError(
            f"Run {run_label(chosen)} is not of {specimen!r}. Give the run or the specimen alone."
        )
    return chosen.specimen_id, chosen.id


def _in_order(results: Sequence[Result]) -> list[Result]:
    """Put each run's results in the order of their steps. A shared database lists them by the clock."""
    by_run: dict[str, list[Result]] = {}
    for result in sorted(results, key=lambda result: -result.step):
        by_run.setdefault(result.run_id, []).append(result)
    return [by_run[result.run_id].pop() for result in results]


async def _entries(
    store: Store,
    results: list[Result],
    runs: list[tuple[StoredRun, SampleIdentity]],
    tests: list[ColumnTest],
    specimen_id: str,
) -> list[Entry]:
    by_id = {run.id: (run, sample) for run, sample in runs}
    states = {each.id: each.state for each in await list_measurements(store, specimen_id=specimen_id)}
    strains = {point.measurement_id: point.damping_strain for test in tests for point in test.curves.points}
    return [
        Entry(
            number=number,
            result=result,
            state=states[result.id],
            run=by_id[result.run_id][0],
            sample=by_id[result.run_id][1],
            damping_strain=None if result.damping is None else strains.get(result.id, result.shear_strain),
        )
        for number, result in enumerate(results, 1)
        if result.run_id in by_id
    ]


def _series(entries: list[Entry], tests: list[ColumnTest]) -> list[LevelGroup]:
    test_of = {level_id: test for test in tests for level_id in test.measurement_ids}
    groups: dict[object, list[Entry]] = defaultdict(list)
    for entry in entries:
        result = entry.result
        if KINDS[result.kind].has_levels:
            test = test_of.get(result.id)
            groups[test.id if test else (result.run_id, result.sequence_step, result.kind)].append(entry)
    return [LevelGroup(levels, test_of.get(levels[0].result.id)) for levels in groups.values()]


def _cautions(files: list[SpecimenConfig], samples: set[SampleIdentity], simulated: bool) -> list[str]:
    cautions = []
    if len({(file.height_mm, file.diameter_mm, file.state().mass_kg) for file in files}) > 1:
        cautions.append(
            "The runs give the specimen different sizes or masses. The first run's are stated; "
            "each result uses its own."
        )
    if len(samples) > 1:
        cautions.append("The runs give the specimen different sample identifiers. Each result keeps its own.")
    if any(sample.project_id == _EXAMPLE_PROJECT for sample in samples) and not simulated:
        cautions.append("The sample identifiers are still those of the example specimen file.")
    return cautions
