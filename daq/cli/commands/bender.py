"""`measure bender` and `calibrate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from benderlab.daq.cli.options import (
    RIG_FILE,
    SPECIMEN_FILE,
    Commands,
    Database,
    Json,
    RigFile,
    SpecimenFile,
    StressKpa,
)
from benderlab.daq.cli.output import print_bender_result, print_json, remark
from benderlab.daq.config.kinds import BY_WAVE

AmplitudeVpp = Annotated[float | None, typer.Option(help="Drive, peak to peak. Default: the rig's limit.")]
Wave = Annotated[Literal["s", "p"], typer.Option(help="p: the elements are wired for P waves.")]
Pair = Annotated[Literal["vh", "hv", "hh"] | None, typer.Option(help="The pair of elements. Default: vh.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="The tips are in contact already: do not ask.")]


def register(commands: Commands) -> None:
    commands.measure.command("bender")(measure)
    commands.calibrate.command("bender")(calibrate)
    commands.calibrate.callback(invoke_without_command=True)(calibrate_by_default)


def measure(
    rig: RigFile = RIG_FILE,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    stress_kpa: StressKpa = None,
    wave: Wave = "s",
    direction: Pair = None,
    stacks: Annotated[
        str | None, typer.Option(metavar="N", help="Shots averaged at each frequency, or auto. Default: 128.")
    ] = None,
    stacking: Annotated[
        Literal["scope", "blocks", "host"] | None, typer.Option(help="Where the shots are averaged.")
    ] = None,
    frequency_khz: Annotated[
        list[float] | None,
        typer.Option(help="A drive frequency; repeat for more. Default: found from the wave."),
    ] = None,
    amplitude_vpp: AmplitudeVpp = None,
    shape: Annotated[
        Literal["sine", "square"] | None, typer.Option(help="Of the drive. Default: sine.")
    ] = None,
    cycles: Annotated[int | None, typer.Option(help="In each burst, 1 to 10. Default: 1.")] = None,
    vs_guess_m_s: Annotated[float | None, typer.Option(help="A rough Vs, to shorten the search.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Default: bender-ID.png; none with --json.")
    ] = None,
    json: Json = False,
) -> None:
    """Measure Vs and Gmax, or Vp, with the bender elements."""
    from benderlab.daq.bench import load_files, open_bench
    from benderlab.daq.cli.running import run_async
    from benderlab.daq.config.base import override
    from benderlab.daq.procedures.bender import measure_bender
    from benderlab.daq.procedures.bender.recorder import check_amplitude
    from benderlab.daq.rig.terminal import attend
    from benderlab.db.store import SHORT_ID

    config, mounted = load_files(rig, specimen, db)
    changes = {
        "direction": direction,
        "stacks": stacks,
        "stacking": stacking,
        "frequencies_khz": frequency_khz or None,
        "amplitude_vpp": amplitude_vpp,
        "shape": shape,
        "cycles": cycles,
        "vs_guess_m_s": vs_guess_m_s,
    }
    kind = BY_WAVE[wave]
    settings = override(getattr(config, kind.name), changes, "The options")
    check_amplitude(config.limits, settings.amplitude_vpp)
    config.for_pair(settings.direction)
    if plot is not None:
        from benderlab.daq.outputs.plots.saving import check_figure_path

        check_figure_path(plot)

    async def work() -> None:
        async with open_bench(config, mounted) as bench:
            with attend(bench.rig):
                async with bench.single_test(kind.name, stress_kpa=stress_kpa) as run:
                    result = await measure_bender(run, settings, kind=kind)
            if json:
                print_json(result.as_dict())
            else:
                print_bender_result(result)
            if picture := plot or (None if json else Path(f"bender-{result.id[:SHORT_ID]}.png")):
                from benderlab.daq.outputs.plots.saving import save_figure
                from benderlab.daq.outputs.plots.stored_bender import result_figure

                save_figure(await result_figure(bench.store, result), picture)
                remark(f"Stored in {bench.store.name}. The plot is {picture}.")

    run_async(work())


def calibrate(
    rig: RigFile = RIG_FILE,
    db: Database = None,
    amplitude_vpp: AmplitudeVpp = None,
    yes: Yes = False,
    json: Json = False,
    wave: Wave = "s",
    direction: Pair = None,
) -> None:
    """Measure the rig's delay and polarity, with the tips of the elements in contact."""
    from benderlab.daq.bench import load_files, open_bench
    from benderlab.daq.cli.running import run_async
    from benderlab.daq.config.base import override
    from benderlab.daq.procedures.bender import calibrate_bender
    from benderlab.daq.procedures.bender.recorder import check_amplitude
    from benderlab.daq.rig.terminal import attend
    from benderlab.db.calibrations import Calibration

    config, _ = load_files(rig, None, db)
    kind = BY_WAVE[wave]
    settings = override(
        getattr(config, kind.name), {"amplitude_vpp": amplitude_vpp, "direction": direction}, "The options"
    )
    check_amplitude(config.limits, settings.amplitude_vpp)
    config.for_pair(settings.direction)

    async def work() -> Calibration:
        async with open_bench(config, None) as bench:
            with attend(bench.rig):
                async with bench.calibration(kind.name) as run:
                    return await calibrate_bender(run, settings, ask=not yes, kind=kind)

    found = run_async(work())
    constants = found.constants
    if json:
        print_json(
            {"id": found.id, "rig": found.rig, "kind": found.kind, "simulated": found.simulated} | constants
        )
        return
    print(
        f"{found.rig}{' (SIMULATED)' if found.simulated else ''}: {found.kind} calibration {found.revision}"
    )
    print(
        f"  Delay     {constants['delay_s'] * 1e6:.1f} +/- {constants['delay_sd_s'] * 1e6:.1f} us, without "
        "the filter's"
    )
    print(f"  Polarity  {constants['polarity']}")


def calibrate_by_default(
    context: typer.Context,
    rig: RigFile = RIG_FILE,
    db: Database = None,
    amplitude_vpp: AmplitudeVpp = None,
    yes: Yes = False,
    json: Json = False,
    wave: Wave = "s",
    direction: Pair = None,
) -> None:
    """Measure and store the rig's calibrations. On its own, it means `calibrate bender`."""
    if context.invoked_subcommand is None:
        calibrate(rig, db, amplitude_vpp, yes, json, wave, direction)
    elif (rig, db, amplitude_vpp, yes, json, wave, direction) != (
        RIG_FILE,
        None,
        None,
        False,
        False,
        "s",
        None,
    ):
        # Ignoring them would calibrate some other rig than the one named.
        raise typer.BadParameter(f"put the options after `calibrate {context.invoked_subcommand}`.")
