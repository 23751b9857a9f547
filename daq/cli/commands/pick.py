"""`pick`: the speed of a wave from saved traces, of one specimen state or of a whole test."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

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
_NO_DELAY = "No system delay was taken off. Give --delay-us if you know it."


def register(commands: Commands) -> None:
    commands.main.command()(pick)


def pick(
    files: opt.Files = None,
    stages: Annotated[
        Path | None, typer.Option(metavar="SHEET", help="A whole test: a CSV or xlsx table of its stages.")
    ] = None,
    wave: Annotated[Literal["s", "p"], typer.Option(help="Shear or compression.")] = "s",
    length_mm: opt.LengthMm = None,
    delay_us: opt.DelayUs = None,
    density_kg_m3: opt.DensityKgM3 = None,
    plot: opt.Plot = None,
    polarity: opt.Polarity = "unknown",
    anchor: Annotated[
        list[str] | None,
        typer.Option(metavar="STAGE=US", help="With --stages: your own travel time, for the rest to follow."),
    ] = None,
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
    """Find Vs or Vp from saved records: of one specimen state, or with --stages of a whole test.

    With --stages, the other options serve every row that gives no value of its own.
    """
    from benderlab.analysis.bender import Stage, pick_arrival, pick_p_arrival
    from benderlab.analysis.files.record import read_records
    from benderlab.daq.cli.file_output import Stiffness, describe_pick, print_pick, remark_on_reading

    if bool(files) == (stages is not None):
        raise InputError("Give the files of one specimen state, or --stages with the sheet of a whole test.")
    if store and stages:
        raise InputError("To store a whole test, use `benderlab import --stages`.")
    if store and density_kg_m3 is not None:
        raise InputError("With --store the density comes from the specimen file. Leave out --density-kg-m3.")
    if not store and (db is not None or stress_kpa is not None or specimen != SPECIMEN_FILE):
        raise InputError(
            "--db, --specimen and --stress-kpa apply only to storing. Add --store, or leave them out."
        )
    if anchor and not stages:
        raise InputError("--anchor carries a pick through a whole test. Add --stages, or leave it out.")
    if wave == "p" and method != "combined":
        raise InputError("The P wave has one method, its first break. Leave out --method.")
    check_choices(method, plot)
    reading = opt.read_options(time_unit, voltage_unit, sample_interval_us, encoding, sheet)
    options = opt.record_options(transmitter, receiver, frequency_khz, burst_start_us)
    stiffness_of = partial(_stiffness, density_kg_m3=density_kg_m3, sd_pct=density_uncertainty_pct)
    stage_of = partial(
        Stage,
        length_sd_m=(_LENGTH_SD_MM if length_uncertainty_mm is None else length_uncertainty_mm) / 1e3,
        delay_s=(delay_us or 0.0) / 1e6,
        delay_sd_s=delay_uncertainty_us / 1e6,
    )
    if stages is not None:
        from benderlab.analysis.files.stages import read_stage_records, read_stages
        from benderlab.daq.cli import stage_picks

        table = read_stages(stages)
        rows = stage_picks.completed_rows(table, wave, length_mm and length_mm / 1e3)
        picked, found = stage_picks.pick_rows(
            rows,
            partial(read_stage_records, reading=reading, options=options),
            stage_of,
            polarity=polarity,
            method=method,
            anchors=stage_picks.parse_anchors(anchor or (), len(rows)),
        )
        for note in (*table.notes, *stage_picks.size_notes(rows, has_density=density_kg_m3 is not None)):
            remark(f"Note: {note}")
        remark_on_reading([each for row in picked for each in row.saved])
        if json:
            print_json(stage_picks.describe_rows(picked, found, stiffness_of))
        else:
            stage_picks.print_rows(picked, found, stiffness_of)
            if delay_us is None:
                remark(_NO_DELAY)
        if plot is not None:
            stage_picks.draw_rows(plot, stages.name, picked, found)
            remark(f"Plot: {plot}")
        return
    if length_mm is None:
        raise InputError("Give --length-mm, the distance between the tips of the elements.")
    saved, result = read_records(files or (), reading, options), None
    stage = stage_of(records=[each.record for each in saved], length_m=length_mm / 1e3)
    if store:
        from benderlab.analysis.stage_state import StageReadings
        from benderlab.daq.procedures.importing import import_parameters

        readings = StageReadings(
            length_m=stage.length_m,
            stress_pa=stress_kpa and stress_kpa * 1e3,
            length_sd_m=length_uncertainty_mm and length_uncertainty_mm / 1e3,
            density_sd=density_uncertainty_pct and density_uncertainty_pct / 100,
        )
        parameters = import_parameters(
            method=method, polarity=polarity, delay_us=delay_us, delay_uncertainty_us=delay_uncertainty_us
        )
        result, arrival = store_stage(saved, specimen, db, readings, parameters, wave=wave)
        stiffness = Stiffness(*(getattr(result, name) for name in Stiffness._fields))
    else:
        pick_one = partial(pick_arrival, method=method) if wave == "s" else pick_p_arrival
        arrival = pick_one(**vars(stage), polarity=polarity)
        stiffness = stiffness_of(arrival)
    remark_on_reading(saved)
    if json:
        print_json(describe_pick(saved, arrival, stiffness) | {"id": result.id if result else None})
    else:
        print_pick(saved, arrival, stiffness)
        if delay_us is None:
            remark(_NO_DELAY)
    if result:
        remark(f"Stored as measurement {result.id[:8]} of {result.specimen}.")
    title = result.specimen if result else f"Tip-to-tip length {length_mm:g} mm"
    draw_pick(plot, saved, arrival, stage.delay_s, title)


def _stiffness(arrival: "Arrival", density_kg_m3: float | None, sd_pct: float | None) -> "Stiffness":
    from benderlab.analysis.bender import gmax_interval
    from benderlab.daq.cli.file_output import Stiffness

    speed_m_s, interval_m_s = arrival.speed_m_s, arrival.speed_interval_m_s
    if density_kg_m3 is None or speed_m_s is None or interval_m_s is None:
        return Stiffness(density_kg_m3)
    sd_kg_m3 = density_kg_m3 * (_DENSITY_SD_PCT if sd_pct is None else sd_pct) / 100
    modulus = density_kg_m3 * speed_m_s**2, gmax_interval(speed_m_s, interval_m_s, density_kg_m3, sd_kg_m3)
    return (
        Stiffness(density_kg_m3, *modulus)
        if arrival.vs_m_s
        else Stiffness(density_kg_m3, None, None, *modulus)
    )
