"""`column`: stored column tests, and tables from other rigs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import Commands, Database, Json, database_location, with_store
from benderlab.daq.cli.output import print_json, print_table, remark
from benderlab.daq.cli.running import run_async
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.plots.saving import save_figure
from benderlab.daq.results.fields import DAMPING, FREQUENCY, MODULUS, STRAIN, VS

if TYPE_CHECKING:
    from benderlab.analysis.column.curves import Curves
    from benderlab.analysis.column.imports import Sweep
    from benderlab.daq.config.specimen import SpecimenConfig
    from benderlab.db.store import Store

Kind = Literal["resonant", "torsional"]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it: PNG, SVG or PDF.")]
Specimen = Annotated[Path | None, typer.Option(metavar="FILE", help="A specimen file, for size and mass.")]
Radius = Annotated[
    Literal["modified", "hardin-drnevich", "chen-stokoe"], typer.Option(help="Where strain is quoted.")
]
Keep = Annotated[bool, typer.Option("--store", help="Store it as a test. Needs --specimen.")]


def register(commands: Commands) -> None:
    group = typer.Typer(no_args_is_help=True, help="Show column tests, and fit tables from other rigs.")
    for command in (show, compare, fit_sweep, fit_curve):
        group.command()(command)
    commands.main.add_typer(group, name="column")


def show(
    level: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Any of the test's levels. Default: the latest test.")
    ] = None,
    plot: Plot = None,
    level_plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw that level alone.")] = None,
    db: Database = None,
    json: Json = False,
) -> None:
    """Show a stored test: its levels, its models, and the bender test at the same stress."""
    from benderlab.daq.cli.column_output import draw_test, levels_as_dict, print_test
    from benderlab.db.column import column_test_of, list_column_tests
    from benderlab.db.results import list_results, load_result

    async def work(store: "Store") -> None:
        if level is None and not (tests := await list_column_tests(store)):
            raise InputError(f"{store.name} has no finished column test. Run `benderlab measure resonant`.")
        chosen = await load_result(store, tests[-1].measurement_id if level is None else level)
        if not KINDS[chosen.kind].has_levels:
            raise InputError(f"{level} is a {chosen.kind} measurement. `benderlab results` lists the others.")
        test = await column_test_of(store, chosen)
        levels = await list_results(
            store, run_id=chosen.run_id, sequence_step=chosen.sequence_step, kind=chosen.kind
        )
        levels = [result for result in levels if test is None or result.id in test.measurement_ids]
        if plot:
            await draw_test(store, levels, plot)
        if level_plot:
            from benderlab.daq.outputs.plots.stored_column import result_figure

            save_figure(await result_figure(store, chosen), level_plot)
        if json:
            print_json(await levels_as_dict(store, levels))
        else:
            await print_test(store, levels)

    with_store(db, work)


def compare(
    specimen: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: that of the latest column test.")
    ] = None,
    db: Database = None,
    json: Json = False,
) -> None:
    """Compare Gmax by bender and by column, at each stress that has both."""
    from benderlab.daq.cli.column_output import print_comparisons
    from benderlab.daq.procedures.column.compare import GmaxComparison, compare_gmax
    from benderlab.db.column import list_column_tests
    from benderlab.db.runs import find_specimen

    async def work(store: "Store") -> list[GmaxComparison]:
        if specimen is not None:
            return await compare_gmax(store, (await find_specimen(store, specimen)).id)
        tests = await list_column_tests(store)
        return await compare_gmax(store, tests[-1].specimen_id) if tests else []

    comparisons = with_store(db, work)
    if json:
        print_json([found.as_dict() for found in comparisons])
    elif comparisons:
        print_comparisons(comparisons)
    else:
        remark("The specimen has no bender test and column test within 2 % of one stress.")


def fit_sweep(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One table for each strain level.")],
    specimen: Specimen = None,
    drive_inertia_kg_m2: Annotated[
        float | None, typer.Option(help="With --specimen, gives Vs and G.")
    ] = None,
    drive_damping_nm_s_per_rad: Annotated[float, typer.Option(min=0, max=100, help="Subtracted.")] = 0.0,
    accelerometer_radius_mm: Annotated[
        float | None, typer.Option(help="Turns acceleration to strain.")
    ] = None,
    sensor: Annotated[
        Literal["acceleration", "velocity", "displacement"] | None,
        typer.Option(help="What a column named amplitude measures."),
    ] = None,
    equivalent_radius: Radius = "modified",
    plot: Plot = None,
    store: Keep = False,
    db: Database = None,
    json: Json = False,
) -> None:
    """Find resonance and half-power damping in sweeps; from several, fit the models too.

    Columns: frequency_hz, and twist_rad, acceleration_m_s2, acceleration_g or amplitude.
    """
    from benderlab.analysis.column.curves import build_curves
    from benderlab.analysis.column.imports import read_sweep
    from benderlab.analysis.column.rod import Drive
    from benderlab.analysis.files.table import read_table
    from benderlab.daq.procedures.column.setup import specimen_rod

    mounted = _specimen(specimen, store)
    if (mounted is None) != (drive_inertia_kg_m2 is None) or (drive_damping_nm_s_per_rad and not mounted):
        raise InputError("Vs, G and the drive's damping need both --specimen and --drive-inertia-kg-m2.")
    rod = specimen_rod(mounted.state()) if mounted else None
    drive = None
    if drive_inertia_kg_m2 is not None:
        drive = Drive(inertia_kg_m2=drive_inertia_kg_m2, damping_nm_s_per_rad=drive_damping_nm_s_per_rad)
    radius_m = None if accelerometer_radius_mm is None else accelerometer_radius_mm / 1e3
    sweeps = [
        read_sweep(read_table(path), rod=rod, drive=drive, sensor=sensor, accelerometer_radius_m=radius_m)
        for path in files
    ]
    levels = [sweep.level for sweep in sweeps if sweep.level]
    curves = None
    if len(levels) == len(sweeps):
        curves = build_curves(levels, equivalent_radius=equivalent_radius, first_harmonic=True)
    elif store:
        raise InputError("A stored test needs strain. Give twist_rad, or acceleration and its radius.")
    if plot:
        from benderlab.daq.outputs.plots.column import sweeps_figure

        save_figure(sweeps_figure(sweeps, curves if len(sweeps) > 2 else None), plot)
    if store and mounted and curves:
        settings = {"files": [str(path.resolve()) for path in files], "drive": vars(drive)}
        _store(db, mounted, "resonant", curves, settings, sweeps)
    _print_sweeps(sweeps, curves, json)


def fit_curve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row for each strain level.")],
    specimen: Specimen = None,
    test: Annotated[Kind, typer.Option(help="The test that the table comes from.")] = "torsional",
    gmax_mpa: Annotated[float | None, typer.Option(help="Hold Gmax at this. Default: fit it.")] = None,
    radius_ratio: Annotated[float, typer.Option(help="Where the other rig quoted its strains.")] = 0.8,
    equivalent_radius: Radius = "modified",
    plot: Plot = None,
    store: Keep = False,
    db: Database = None,
    json: Json = False,
) -> None:
    """Fit the three soil models to a curve.

    Columns: torque_nm and twist_rad; or strain_pct with shear_modulus_mpa or modulus_ratio.
    Optional: damping_pct, and torque_sd_nm or shear_modulus_sd_mpa (default 1 %).
    """
    from benderlab.analysis.column.curves import build_curves
    from benderlab.analysis.column.imports import read_levels
    from benderlab.analysis.files.table import read_table
    from benderlab.daq.cli.column_output import print_curves
    from benderlab.daq.procedures.column.setup import specimen_rod

    mounted = _specimen(specimen, store)
    gmax_pa = None if gmax_mpa is None else gmax_mpa * 1e6
    rod = specimen_rod(mounted.state()) if mounted else None
    table = read_table(file)
    curves = build_curves(
        read_levels(table, rod=rod, radius_ratio=radius_ratio, gmax_pa=gmax_pa),
        equivalent_radius=equivalent_radius,
        first_harmonic=KINDS[test].at_resonance,
        gmax_pa=gmax_pa,
    )
    if plot:
        from benderlab.daq.outputs.plots.column import curves_figure

        save_figure(curves_figure(curves, title=file.name), plot)
    if store and mounted:
        _store(db, mounted, test, curves, {"files": [str(file.resolve())], "radius_ratio": radius_ratio})
    if json:
        print_json(curves.as_dict())
    else:
        print_curves(curves)


def _specimen(path: Path | None, needed: bool) -> "SpecimenConfig | None":
    from benderlab.daq.config.specimen import load_specimen

    if path is None and needed:
        raise InputError("--store needs --specimen, the file that describes the specimen.")
    return None if path is None else load_specimen(path)


def _store(
    db: str | None,
    specimen: "SpecimenConfig",
    kind: Kind,
    curves: "Curves",
    settings: dict[str, Any],
    sweeps: Sequence["Sweep"] = (),
) -> None:
    from benderlab.daq.cli.saved_records import question_import
    from benderlab.daq.procedures.column.importing import store_curves
    from benderlab.db.store import SHORT_ID, open_store

    async def work() -> None:
        async with open_store(database_location(db)) as store:
            warnings = await question_import(store, specimen)
            test = await store_curves(store, specimen, kind, curves, settings, sweeps, warnings)
            remark(f"Stored in {store.name} as {test.measurement_id[:SHORT_ID]}.")

    run_async(work())


def _print_sweeps(sweeps: Sequence["Sweep"], curves: "Curves | None", json: bool) -> None:
    from benderlab.daq.cli.column_output import print_curves

    strains = {point.rim_strain: point.shear_strain for point in curves.points} if curves else {}
    rows: list[dict[str, Any]] = [
        {
            "file": sweep.file,
            "frequency_hz": sweep.fit.frequency_hz,
            "damping": sweep.damping,
            "vs_m_s": sweep.vs_m_s,
            "shear_modulus_pa": sweep.shear_modulus_pa,
            "shear_strain": strains.get(sweep.rim_strain or 0),
            "flags": sweep.fit.flags,
        }
        for sweep in sweeps
    ]
    if json:
        print_json({"sweeps": rows, "curves": curves.as_dict() if curves else None})
        return
    shown = (FREQUENCY, DAMPING, VS, MODULUS, STRAIN)
    print_table(
        ("file", FREQUENCY.unit, *(field.heading for field in shown[1:]), "flags"),
        (
            (r["file"], *(field.text(r[field.key]) for field in shown), ", ".join(r["flags"]) or "-")
            for r in rows
        ),
    )
    if curves and curves.fits:
        print()
        print_curves(curves)
