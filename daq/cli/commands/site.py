"""`site`: the response of a soil column to an earthquake, and curves for other programs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import Commands, Database, Json, database_location
from benderlab.daq.cli.output import number, print_json, print_table, remark
from benderlab.daq.cli.running import run_async
from benderlab.daq.outputs.plots.saving import save_figure

if TYPE_CHECKING:
    from benderlab.analysis.site.profile import Layer
    from benderlab.analysis.site.response import SiteResponse
    from benderlab.daq.config.site import SiteConfig
    from benderlab.daq.outputs.site.measured import MeasuredTest

SITE_FILE = Path("site.toml")
SiteFile = Annotated[Path, typer.Argument(metavar="FILE", help="The site file.")]


def register(commands: Commands) -> None:
    group = typer.Typer(help="Site response from measured or predicted curves.", rich_markup_mode=None)
    for command in (init, run, curves):
        group.command()(command)
    commands.main.add_typer(group, name="site")


def init(file: SiteFile = SITE_FILE) -> None:
    """Write a commented site file that runs as it is."""
    from benderlab.daq.config.starter import template

    if file.exists():
        raise InputError(f"{file} exists. Give another name.")
    file.write_text(template("site.toml"), encoding="utf-8")
    remark(f"Wrote {file}. Edit it, then run `benderlab site run {file}`.")


def run(
    file: SiteFile = SITE_FILE,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables and a plot here.")] = None,
    db: Database = None,
    json: Json = False,
) -> None:
    """Surface acceleration and spectrum, for the saturated, dry and submerged densities."""
    from benderlab.analysis.site.response import site_response
    from benderlab.daq.config.site import load_site
    from benderlab.daq.outputs.site import model, output

    site = load_site(file)
    motion, layers = model.build_motion(site, file.parent), _layers(site, file, db)
    if out:
        _make_folder(out)
    response = site_response(
        layers,
        model.build_rock(site),
        motion,
        pga_g=site.motion.pga_g,
        strain_ratio=site.strain_ratio,
        max_iterations=site.max_iterations,
    )
    if json:
        print_json(output.as_dict(response, layers))
    else:
        _print_response(response, layers)
    if out:
        from benderlab.daq.outputs.plots.site import site_figure

        output.write_tables(response, out)
        output.write_curves([(layer.name, layer.curves) for layer in layers], out)
        save_figure(site_figure(response, layers, file.name), out / "response.png")
        remark(f"Wrote the tables and response.png to {out}.")


def curves(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write one table for each set of curves here.")],
    file: SiteFile = SITE_FILE,
    specimen: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="This specimen's column tests, in place of a site file."),
    ] = None,
    plain: Annotated[
        bool, typer.Option("--plain", help="Three tab-separated columns with no header.")
    ] = False,
    db: Database = None,
) -> None:
    """Export G/Gmax and damping against strain, for other site-response programs."""
    from benderlab.daq.config.site import load_site
    from benderlab.daq.outputs.site.measured import each_usable
    from benderlab.daq.outputs.site.output import write_curves

    if specimen:
        named = [(soil.source, soil) for soil in each_usable(_tests({specimen}, db)[specimen], remark)]
    else:
        named = [(layer.name, layer.curves) for layer in _layers(load_site(file), file, db)]
    _make_folder(out)
    for path, (_, soil) in zip(write_curves(named, out, plain=plain), named, strict=True):
        limit = (
            f"; {soil.beyond} above {100 * soil.supported_strain:.2g} %"
            if soil.supported_strain < 0.1
            else ""
        )
        print(f"{path}: {soil.source}{limit}")
        for warning in soil.warnings:
            remark(f"Warning: {warning}.")


def _make_folder(out: Path) -> None:
    if out.is_file():
        raise InputError(f"{out} is a file. --out takes a folder.")
    out.mkdir(parents=True, exist_ok=True)


def _tests(specimens: set[str], db: str | None) -> dict[str, list["MeasuredTest"]]:
    if not specimens:
        return {}
    from benderlab.daq.outputs.site.measured import column_tests
    from benderlab.db.store import open_store

    async def read() -> dict[str, list["MeasuredTest"]]:
        async with open_store(database_location(db), create=False) as store:
            return {name: await column_tests(store, name) for name in specimens}

    return run_async(read())


def _layers(site: "SiteConfig", file: Path, db: str | None) -> list["Layer"]:
    from benderlab.daq.outputs.site.model import build_layers

    specimens = {layer.curves.specimen for layer in site.layers if layer.curves.specimen}
    return build_layers(site, file.parent, _tests(specimens, db))


def _print_response(response: "SiteResponse", layers: list["Layer"]) -> None:
    for layer in layers:
        print(f"{layer.name}: {layer.curves.source}" + (" (SIMULATED)" if layer.curves.simulated else ""))
    print(f"Rock outcrop: {response.rock_pga_g:.3g} g\n")
    reference_g = response.cases["saturated"].surface_pga_g
    print_table(
        ("density", "surface g", "change", "peak Sa g", "resonance Hz", "peak strain %", "converged"),
        (
            (
                name,
                f"{case.surface_pga_g:.3g}",
                "-" if name == "saturated" else f"{100 * (case.surface_pga_g / reference_g - 1):+.1f} %",
                f"{case.spectrum_g.max():.3g}",
                number(case.resonance_hz, ".2f"),
                f"{100 * case.peak_strain.max():.2g}",
                "yes" if case.converged else "NO",
            )
            for name, case in response.cases.items()
        ),
    )
    if len(response.cases) > 1:
        print("\nDesign with the saturated density: in an earthquake the water moves with the grains.")
    else:
        print("\nNo soil lies below the water table, so there are no densities to compare.")
    for warning in response.warnings:
        remark(f"Warning: {warning}.")
