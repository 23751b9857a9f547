"""`measure resonant`, `measure torsional` and `calibrate column`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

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
from benderlab.daq.cli.output import print_json, remark
from benderlab.daq.cli.running import run_async
from benderlab.daq.outputs.plots.saving import check_figure_path
from benderlab.db.kinds import KindName

Strains = Annotated[
    list[float] | None, typer.Option(help="A target strain; repeat for more. Default: 0.0001 to 0.1.")
]
Repeat = Annotated[
    bool | None,
    typer.Option("--repeat-smallest/--no-repeat-smallest", help="Look for damage at the end. Default: yes."),
]
Plot = Annotated[Path | None, typer.Option(metavar="PNG", help="Default: TEST-ID.png; none with --json.")]


def register(commands: Commands) -> None:
    commands.measure.command()(resonant)
    commands.measure.command()(torsional)
    commands.calibrate.command("column")(calibrate)


def resonant(
    rig: RigFile = RIG_FILE,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    stress_kpa: StressKpa = None,
    strain_pct: Strains = None,
    repeat_smallest: Repeat = None,
    frequency_guess_hz: Annotated[float | None, typer.Option(help="Shortens the search.")] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Measure modulus and damping against strain with the resonant column."""
    changes = {
        "strains_pct": strain_pct or None,
        "repeat_smallest": repeat_smallest,
        "frequency_guess_hz": frequency_guess_hz,
    }
    _measure("resonant", rig, specimen, db, changes, stress_kpa, plot, json)


def torsional(
    rig: RigFile = RIG_FILE,
    specimen: SpecimenFile = SPECIMEN_FILE,
    db: Database = None,
    stress_kpa: StressKpa = None,
    strain_pct: Strains = None,
    repeat_smallest: Repeat = None,
    frequency_hz: Annotated[float | None, typer.Option(help="From 0.05 to 10. Default: 0.5.")] = None,
    cycles: Annotated[int | None, typer.Option(help="Loops at each strain. Default: 10.")] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Measure modulus and damping against strain in slow torsional shear."""
    changes = {
        "strains_pct": strain_pct or None,
        "repeat_smallest": repeat_smallest,
        "frequency_hz": frequency_hz,
        "cycles": cycles,
    }
    _measure("torsional", rig, specimen, db, changes, stress_kpa, plot, json)


def _measure(
    kind: KindName,
    rig_file: Path,
    specimen_file: Path,
    db: str | None,
    changes: Mapping[str, object],
    stress_kpa: float | None,
    plot: Path | None,
    json: bool,
) -> None:
    from benderlab.daq.bench import load_files, open_bench
    from benderlab.daq.cli.column_output import draw_test, levels_as_dict, print_test
    from benderlab.daq.config.base import override
    from benderlab.daq.procedures.kinds import PROCEDURES
    from benderlab.daq.rig.terminal import attend
    from benderlab.db.store import SHORT_ID

    config, specimen = load_files(rig_file, specimen_file, db)
    settings = override(getattr(config, kind), changes, "The options")
    assert specimen is not None
    PROCEDURES[kind].check(config, specimen.state(), settings)
    if plot is not None:
        check_figure_path(plot)

    async def work() -> None:
        async with open_bench(config, specimen) as bench:
            with attend(bench.rig):
                async with bench.single_test(kind, stress_kpa=stress_kpa) as run:
                    levels = await PROCEDURES[kind].measure(run, settings)
            if json:
                print_json(await levels_as_dict(bench.store, levels))
            else:
                await print_test(bench.store, levels)
            if picture := plot or (None if json else Path(f"{kind}-{levels[0].id[:SHORT_ID]}.png")):
                await draw_test(bench.store, levels, picture)
                remark(f"Stored in {bench.store.name}. The plot is {picture}.")

    run_async(work())


def calibrate(
    rig: RigFile = RIG_FILE,
    db: Database = None,
    added_inertia_kg_m2: Annotated[
        list[float] | None, typer.Option(help="The inertia of a mass that you will fit; repeat for more.")
    ] = None,
    plate_inertia_kg_m2: Annotated[float, typer.Option(help="Of the bar's top plate: subtracted.")] = 0.0,
    cap_inertia_kg_m2: Annotated[float, typer.Option(help="Of the top cap, if it is off now: added.")] = 0.0,
    bar_damping_pct: Annotated[float, typer.Option(help="The bar's own damping, if you know it.")] = 0.0,
    json: Json = False,
) -> None:
    """Measure the drive's inertia and damping, on a metal bar with added masses."""
    from benderlab.daq.bench import load_files, open_bench
    from benderlab.daq.procedures.column import calibrate_column
    from benderlab.daq.rig.terminal import attend
    from benderlab.db.calibrations import Calibration

    config, _ = load_files(rig, None, db)

    async def work() -> Calibration:
        async with open_bench(config, None) as bench:
            with attend(bench.rig):
                async with bench.calibration("column") as run:
                    return await calibrate_column(
                        run,
                        added_inertia_kg_m2 or (),
                        plate_inertia_kg_m2=plate_inertia_kg_m2,
                        cap_inertia_kg_m2=cap_inertia_kg_m2,
                        bar_damping=bar_damping_pct / 100,
                    )

    stored = run_async(work())
    found = stored.constants
    if json:
        print_json({key: getattr(stored, key) for key in ("id", "rig", "kind", "simulated")} | found)
        return
    print(f"{stored.rig}{' (SIMULATED)' if stored.simulated else ''}: column calibration {stored.revision}")
    for run in found["resonances"]:
        print(
            f"  Added {run['added_inertia_kg_m2']:g} kg m2: {run['frequency_hz']:.3f} Hz, "
            f"damping {run['damping']:.3%}"
        )
    print(f"  Drive inertia  {found['drive_inertia_kg_m2']:.5g} kg m2 +/- {found['drive_inertia_sd']:.1%}")
    print(f"  Drive damping  {found['drive_damping_nm_s_per_rad']:.3g} N m s/rad")
    print(f"  Torque         {found['torque_nm_per_v']:.4g} N m/V (a check; the rig file's figure is used)")
