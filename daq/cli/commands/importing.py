"""`import`: store saved traces, of one stage or of a whole test."""

from typing import Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli import file_options as opt
from benderlab.daq.cli.options import SPECIMEN_FILE, Commands, Database, Json, SpecimenFile
from benderlab.daq.cli.output import print_bender_result, print_json
from benderlab.daq.cli.saved_records import check_choices, draw_pick, store_stage


def register(commands: Commands) -> None:
    commands.main.command("import")(import_)


def import_(
    files: opt.Files,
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
    """Store the saved records of one stage as a measurement."""
    from benderlab.analysis.files.record import read_records
    from benderlab.analysis.stage_state import StageReadings
    from benderlab.daq.cli.file_output import remark_on_reading
    from benderlab.daq.procedures.importing import import_parameters

    check_choices(method, plot)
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
    if direction != "vh" and length_mm is None:
        raise InputError(f"The {direction} elements have their own distance between tips. Give --length-mm.")
    saved = read_records(files, reading, options)
    result, arrival = store_stage(saved, specimen, db, readings, parameters, again=again)
    remark_on_reading(saved)
    if json:
        print_json(result.as_dict())
    else:
        print_bender_result(result)
    draw_pick(plot, saved, arrival, parameters.delay_s, result.specimen)


def _si(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
