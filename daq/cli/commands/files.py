"""`inspect` and `pick`: traces that were saved to files."""

from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli import file_options as opt
from benderlab.daq.cli.options import SPECIMEN_FILE, Commands, Database, Json, SpecimenFile
from benderlab.daq.cli.output import print_json, remark
from benderlab.daq.cli.saved_records import check_choices, draw_pick, store_stage

if TYPE_CHECKING:
    from benderlab.analysis.bender import Arrival
    from benderlab.daq.cli.file_output import Stiffness

_LENGTH_SD_MM = 0.3
_DENSITY_SD_PCT = 0.5


def register(commands: Commands) -> None:
    commands.main.command()(inspect)
    commands.main.command()(pick)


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
    check_choices(method, plot)
    saved = read_records(
        files,
        opt.read_options(time_unit, voltage_unit, sample_interval_us, encoding, sheet),
        opt.record_options(transmitter, receiver, frequency_khz, burst_start_us),
    )
    result, delay_s = None, (delay_us or 0.0) / 1e6
    if store:
        from benderlab.analysis.stage_state import StageReadings
        from benderlab.daq.procedures.importing import import_parameters

        readings = StageReadings(
            length_m=length_mm / 1e3,
            stress_pa=stress_kpa and stress_kpa * 1e3,
            length_sd_m=length_uncertainty_mm and length_uncertainty_mm / 1e3,
            density_sd=density_uncertainty_pct and density_uncertainty_pct / 100,
        )
        parameters = import_parameters(
            method=method, polarity=polarity, delay_us=delay_us, delay_uncertainty_us=delay_uncertainty_us
        )
        result, arrival = store_stage(saved, specimen, db, readings, parameters)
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
    draw_pick(
        plot, saved, arrival, delay_s, result.specimen if result else f"Tip-to-tip length {length_mm:g} mm"
    )


def _stiffness(arrival: "Arrival", density_kg_m3: float | None, sd_pct: float | None) -> "Stiffness":
    from benderlab.analysis.bender import gmax_interval
    from benderlab.daq.cli.file_output import Stiffness

    if density_kg_m3 is None or arrival.vs_m_s is None or arrival.vs_interval_m_s is None:
        return Stiffness(density_kg_m3)
    sd_kg_m3 = density_kg_m3 * (_DENSITY_SD_PCT if sd_pct is None else sd_pct) / 100
    interval_pa = gmax_interval(arrival.vs_m_s, arrival.vs_interval_m_s, density_kg_m3, sd_kg_m3)
    return Stiffness(density_kg_m3, density_kg_m3 * arrival.vs_m_s**2, interval_pa)
