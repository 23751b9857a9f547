"""`inspect`, `pick` and `import`: traces that were saved to files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli import file_options as opt
from benderlab.daq.cli.options import SPECIMEN_FILE, Commands, Database, Json, SpecimenFile, database_location
from benderlab.daq.cli.output import print_bender_result, print_json, remark
from benderlab.daq.cli.running import run_async
from benderlab.daq.outputs.plots.saving import check_figure_path, save_figure

if TYPE_CHECKING:
    from benderlab.analysis.bender import Arrival, Polarity
    from benderlab.analysis.files.record import SavedRecord
    from benderlab.daq.cli.file_output import Stiffness
    from benderlab.db.results import Result

_LENGTH_SD_MM = 0.3
_DENSITY_SD_PCT = 0.5


def register(commands: Commands) -> None:
    commands.main.command()(inspect)
    commands.main.command()(pick)
    commands.main.command("import")(import_)


def inspect(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="A trace file or an ALLnnnn folder.")],
    time_unit: opt.TimeUnit = None,
    voltage_unit: opt.VoltageUnit = None,
    sample_interval_us: opt.SampleIntervalUs = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    json: Json = False,
) -> None:
    """Show what is read from a trace file."""
    from benderlab.analysis.files.sources import find_sources
    from benderlab.analysis.files.traces import read_traces
    from benderlab.daq.cli.file_output import describe_traces, print_traces

    sources = find_sources(files)
    if len(sources) > 1:
        raise InputError(f"{len(sources)} records were named, and `inspect` shows one. Name one file.")
    reading = opt.read_options(time_unit, voltage_unit, sample_interval_us, encoding, sheet)
    (print_json if json else print_traces)(describe_traces(read_traces(sources[0], reading)))


def pick(
    files: opt.Files,
    length_mm: opt.LengthMm,
    delay_us: opt.DelayUs = None,
    density_kg_m3: opt.DensityKgM3 = None,
    plot: opt.Plot = None,
    polarity: opt.Polarity = "unknown",
    method: opt.Method = "combined",
    transmitter: opt.Transmitter = None,
    receiver: opt.Receiver = None,
    frequency_khz: opt.FrequencyKhz = None,
    burst_start_us: opt.BurstStartUs = None,
    length_uncertainty_mm: opt.LengthUncertaintyMm = None,
    delay_uncertainty_us: opt.DelayUncertaintyUs = 0.0,
    density_uncertainty_pct: opt.DensityUncertaintyPct = None,
    time_unit: opt.TimeUnit = None,
    voltage_unit: opt.VoltageUnit = None,
    sample_interval_us: opt.SampleIntervalUs = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    store: Annotated[bool, typer.Option("--store", help="Also store it, as `import` does.")] = False,
    stress_kpa: opt.StressKpa = None,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    json: Json = False,
) -> None:
    """Find Vs from the saved records of one specimen state."""
    from benderlab.analysis.bender import pick_arrival
    from benderlab.analysis.files.record import read_records
    from benderlab.daq.cli.file_output import Stiffness, describe_pick, print_pick, remark_on_reading

    if store and density_kg_m3 is not None:
        raise InputError("With --store the density comes from the specimen file. Leave out --density-kg-m3.")
    if not store and (db is not None or stress_kpa is not None or specimen != SPECIMEN_FILE):
        raise InputError(
            "--db, --specimen and --stress-kpa apply only to storing. Add --store, or leave them out."
        )
    _check_choices(method, plot)
    saved = read_records(
        files,
        opt.read_options(time_unit, voltage_unit, sample_interval_us, encoding, sheet),
        opt.record_options(transmitter, receiver, frequency_khz, burst_start_us),
    )
    result, delay_s = None, (delay_us or 0.0) / 1e6
    if store:
        changes = _state_changes(length_mm, stress_kpa, length_uncertainty_mm, density_uncertainty_pct)
        result, arrival = _store(
            saved, specimen, db, changes, method, polarity, delay_us, delay_uncertainty_us
        )
        stiffness = Stiffness(result.density_kg_m3, result.gmax_pa, result.gmax_interval_pa)
    else:
        arrival = pick_arrival(
            [each.record for each in saved],
            length_m=length_mm / 1e3,
            length_sd_m=(_LENGTH_SD_MM if length_uncertainty_mm is None else length_uncertainty_mm) / 1e3,
            delay_s=delay_s,
            delay_sd_s=delay_uncertainty_us / 1e6,
            polarity=polarity,
            method=method,
        )
        stiffness = _stiffness(arrival, density_kg_m3, density_uncertainty_pct)
    remark_on_reading(saved)
    if json:
        print_json(describe_pick(saved, arrival, stiffness) | {"id": result.id if result else None})
    else:
        print_pick(saved, arrival, stiffness)
        if delay_us is None:
            remark("No system delay was taken off. Give --delay-us if you know it.")
    if result:
        remark(f"Stored as measurement {result.id[:8]} of {result.specimen}.")
    _draw(plot, saved, arrival, delay_s, result.specimen if result else f"Tip-to-tip length {length_mm:g} mm")


def import_(
    files: opt.Files,
    stress_kpa: opt.StressKpa = None,
    length_mm: opt.OtherLengthMm = None,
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
    """Store the saved records of one specimen state as a measurement."""
    from benderlab.analysis.files.record import read_records
    from benderlab.daq.cli.file_output import remark_on_reading

    _check_choices(method, plot)
    saved = read_records(
        files,
        opt.read_options(time_unit, voltage_unit, sample_interval_us, encoding, sheet),
        opt.record_options(transmitter, receiver, frequency_khz, burst_start_us),
    )
    changes = _state_changes(length_mm, stress_kpa, None, None)
    result, arrival = _store(
        saved, specimen, db, changes, method, polarity, delay_us, delay_uncertainty_us, again
    )
    remark_on_reading(saved)
    if json:
        print_json(result.as_dict())
    else:
        print_bender_result(result)
    _draw(plot, saved, arrival, (delay_us or 0.0) / 1e6, result.specimen)


def _check_choices(method: str, plot: Path | None) -> None:
    """Check the method and the plot's path before any work, so that a mistake stores nothing."""
    from benderlab.analysis.bender import METHODS

    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Give --method one of: {', '.join(METHODS)}.")
    if plot is not None:
        check_figure_path(plot)


def _stiffness(arrival: "Arrival", density_kg_m3: float | None, sd_pct: float | None) -> "Stiffness":
    from benderlab.analysis.bender import gmax_interval
    from benderlab.daq.cli.file_output import Stiffness

    if density_kg_m3 is None or arrival.vs_m_s is None or arrival.vs_interval_m_s is None:
        return Stiffness(density_kg_m3)
    sd_kg_m3 = density_kg_m3 * (_DENSITY_SD_PCT if sd_pct is None else sd_pct) / 100
    interval_pa = gmax_interval(arrival.vs_m_s, arrival.vs_interval_m_s, density_kg_m3, sd_kg_m3)
    return Stiffness(density_kg_m3, density_kg_m3 * arrival.vs_m_s**2, interval_pa)


def _state_changes(
    length_mm: float | None,
    stress_kpa: float | None,
    length_sd_mm: float | None,
    density_sd_pct: float | None,
) -> dict[str, float]:
    """The options that were given, as keys of the specimen file."""
    given = {
        "tip_to_tip_mm": length_mm,
        "effective_stress_kpa": stress_kpa,
        "length_uncertainty_mm": length_sd_mm,
        "density_uncertainty_pct": density_sd_pct,
    }
    return {key: value for key, value in given.items() if value is not None}


def _store(
    saved: "list[SavedRecord]",
    specimen_file: Path,
    db: str | None,
    changes: dict[str, float],
    method: str,
    polarity: "Polarity",
    delay_us: float | None,
    delay_sd_us: float,
    again: bool = False,
) -> "tuple[Result, Arrival]":
    from benderlab.daq.config.base import override
    from benderlab.daq.config.specimen import load_specimen
    from benderlab.daq.procedures.bender.analysis import load_arrival
    from benderlab.daq.procedures.bender.stored import PickParameters
    from benderlab.daq.procedures.importing import import_records
    from benderlab.db.store import open_store

    specimen = load_specimen(specimen_file)
    state = override(specimen, changes, f"{specimen_file} with the options given").state()
    parameters = PickParameters(
        method=method,
        polarity=polarity,
        delay_s=(delay_us or 0.0) / 1e6,
        delay_sd_s=delay_sd_us / 1e6,
        uncalibrated=delay_us is None,
    )

    async def work() -> "tuple[Result, Arrival]":
        async with open_store(database_location(db)) as store:
            result = await import_records(store, saved, specimen, state, parameters, again=again)
            return result, (await load_arrival(store, result)).arrival

    return run_async(work())


def _draw(
    plot: Path | None, saved: "list[SavedRecord]", arrival: "Arrival", delay_s: float, title: str
) -> None:
    if plot is not None:
        from benderlab.daq.outputs.plots.bender import bender_figure

        save_figure(
            bender_figure([each.record for each in saved], arrival, delay_s=delay_s, title=title), plot
        )
        remark(f"Plot: {plot}")
