"""`import`: store saved traces, of one stage or of a whole test."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, NoReturn

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli import file_options as opt
from benderlab.daq.cli.options import SPECIMEN_FILE, Commands, Database, Json, SpecimenFile, database_location
from benderlab.daq.cli.output import print_bender_result, print_json, remark
from benderlab.daq.cli.pair_output import print_with_pairs
from benderlab.daq.cli.running import run_async
from benderlab.daq.cli.saved_records import check_choices, draw_pick, question_import, store_stage

if TYPE_CHECKING:
    from benderlab.analysis.files.record import RecordOptions
    from benderlab.analysis.files.types import ReadOptions
    from benderlab.analysis.stage_state import StageReadings
    from benderlab.daq.procedures.bender.stored import PickParameters
    from benderlab.daq.procedures.stages import CheckedSheet
    from benderlab.db.results import Result


def register(commands: Commands) -> None:
    commands.main.command("import")(import_)


def import_(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE...]", help="The records of one stage. A test's folder gets a draft sheet."
        ),
    ] = None,
    stages: Annotated[
        Path | None, typer.Option(metavar="SHEET", help="A whole test: a CSV or xlsx table of its stages.")
    ] = None,
    wave: Annotated[Literal["s", "p"], typer.Option(help="Shear or compression.")] = "s",
    stress_kpa: opt.StressKpa = None,
    sigma_v_kpa: opt.SigmaVKpa = None,
    sigma_h_kpa: opt.SigmaHKpa = None,
    length_mm: opt.OtherLengthMm = None,
    settlement_mm: opt.SettlementMm = None,
    drained_cm3: opt.DrainedCm3 = None,
    deformation: opt.Deformation = None,
    direction: opt.Direction = "vh",
    delay_us: opt.DelayUs = None,
    delay_uncertainty_us: opt.DelayUncertaintyUs = 0.0,
    plot: opt.Plot = None,
    polarity: opt.Polarity = "unknown",
    method: opt.Method = "combined",
    transmitter: opt.Transmitter = None,
    receiver: opt.Receiver = None,
    frequency_khz: opt.FrequencyKhz = None,
    burst_start_us: opt.BurstStartUs = None,
    time_unit: opt.TimeUnit = None,
    voltage_unit: opt.VoltageUnit = None,
    sample_interval_us: opt.SampleIntervalUs = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    again: Annotated[bool, typer.Option("--again", help="Even if these samples are already stored.")] = False,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    json: Json = False,
) -> None:
    """Store saved traces: a whole test with --stages, or the records of one stage.

    With --stages, the other options serve every row that gives no value of its own.
    """
    from benderlab.analysis.files.record import read_records
    from benderlab.analysis.stage_state import StageReadings
    from benderlab.daq.cli.file_output import remark_on_reading
    from benderlab.daq.procedures.importing import import_parameters

    check_choices(method, plot)
    if bool(files) == (stages is not None):
        raise InputError(
            "Give the files of one stage, or --stages with a sheet or the folder of a whole test."
        )
    if folder := _test_folder([stages] if stages else [Path(name) for name in files or ()]):
        _offer_draft(folder)
    if (sigma_v_kpa is None) != (sigma_h_kpa is None) or None not in (stress_kpa, sigma_v_kpa):
        raise InputError("Give --sigma-v-kpa with --sigma-h-kpa, or --stress-kpa alone.")
    readings = StageReadings(
        stress_pa=_si(stress_kpa, 1e3),
        sigma_v_pa=_si(sigma_v_kpa, 1e3),
        sigma_h_pa=_si(sigma_h_kpa, 1e3),
        direction=direction,
        length_m=length_mm and length_mm / 1e3,
        settlement_m=_si(settlement_mm, 1e-3),
        drained_m3=_si(drained_cm3, 1e-6),
        deformation=deformation or ("isotropic" if sigma_v_kpa == sigma_h_kpa else "oedometer"),
        deformation_assumed=deformation is None,
    )
    parameters = import_parameters(
        method=method, polarity=polarity, delay_us=delay_us, delay_uncertainty_us=delay_uncertainty_us
    )
    reading = opt.read_options(time_unit, voltage_unit, sample_interval_us, encoding, sheet)
    options = opt.record_options(transmitter, receiver, frequency_khz, burst_start_us)
    if stages is not None:
        if (plot, settlement_mm, drained_cm3) != (None, None, None):
            raise InputError(
                "--plot, --settlement-mm and --drained-cm3 are for one stage. A sheet has columns for "
                "the last two, and `benderlab report` draws every stage."
            )
        checked = _checked(stages, specimen, readings, wave, reading, options)
        _print_test(_store_test(checked, parameters, db, again=again), json=json)
        return
    if direction != "vh" and length_mm is None:
        raise InputError(f"The {direction} elements have their own distance between tips. Give --length-mm.")
    saved = read_records(files or (), reading, options)
    result, arrival = store_stage(saved, specimen, db, readings, parameters, wave=wave, again=again)
    remark_on_reading(saved)
    if {"records_disagree", "several_stages"} & set(result.flags):
        remark("These files are taken as one stage. If they are several, use --stages.")
    if json:
        print_json(result.as_dict())
    else:
        print_bender_result(result)
    draw_pick(plot, saved, arrival, parameters.delay_s, result.specimen)


def _test_folder(paths: list[Path]) -> Path | None:
    from benderlab.analysis.files.folders import is_record_folder

    return paths[0] if len(paths) == 1 and paths[0].is_dir() and not is_record_folder(paths[0]) else None


def _offer_draft(folder: Path) -> NoReturn:
    from benderlab.analysis.files.stage_draft import draft_stages, write_draft

    draft = draft_stages(folder)
    names = (Path("stages.csv"), Path(f"stages-{folder.resolve().name}.csv"))
    target = next((name for name in names if not name.exists()), names[-1])
    write_draft(draft, target)
    for note in draft.notes:
        remark(f"Note: {note}")
    command = f'"{target}"' if " " in target.name else target
    raise InputError(
        f"Nothing is stored yet: a whole test needs a stage sheet. A draft of {len(draft.rows)} rows is in "
        f"{target}.\nCheck it and fill it in, then run `benderlab import --stages {command}`."
    )


def _checked(
    path: Path,
    specimen_file: Path,
    defaults: "StageReadings",
    wave: str,
    reading: "ReadOptions",
    options: "RecordOptions",
) -> "CheckedSheet":
    from benderlab.analysis.files.stages import read_stages
    from benderlab.daq.config.specimen import load_specimen
    from benderlab.daq.procedures.stages import check_stages

    specimen, sheet = load_specimen(specimen_file), read_stages(path)
    with _progress_bar() as progress:
        checked = check_stages(
            sheet, specimen, defaults=defaults, wave=wave, reading=reading, options=options, progress=progress
        )
    for note in checked.notes:
        remark(f"Note: {note}")
    return checked


def _store_test(
    checked: "CheckedSheet", parameters: "PickParameters", db: str | None, *, again: bool
) -> "list[Result]":
    from benderlab.daq.procedures.stages import import_stages
    from benderlab.db.store import open_store

    async def work() -> "list[Result]":
        async with open_store(database_location(db)) as store:
            states = [stage.found.state for stage in checked.stages]
            warnings = await question_import(store, checked.specimen, states)
            with _progress_bar() as progress:
                return await import_stages(
                    store, checked, parameters, again=again, warnings=warnings, progress=progress
                )

    return run_async(
        work(), farewell="Stopped. A test is stored whole or not at all: see `benderlab results`."
    )


def _print_test(results: "list[Result]", *, json: bool) -> None:
    from benderlab.daq.results.pairs import find_pairs

    print_with_pairs(results, find_pairs(results), json=json)
    grades = ", ".join(f"{count} {grade}" for grade, count in Counter(r.grade for r in results).items())
    first = results[0]
    remark(f"Stored as run {first.run_id[:8]} of {first.specimen}: {grades}.")
    if "uncalibrated" in first.flags:
        remark("No system delay was taken off. Give --delay-us if you know it.")
    remark("Next: `benderlab report --out report.html`.")


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda label, done, total: bar.update(task, description=label, completed=done, total=total)


def _si(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
