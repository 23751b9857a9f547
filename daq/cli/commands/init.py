"""`init` and `new-specimen`: start a project, or a real specimen."""

from pathlib import Path
from typing import Annotated

import typer

from benderlab.daq.cli.options import SPECIMEN_FILE, Commands, Json
from benderlab.daq.cli.output import print_json


def register(commands: Commands) -> None:
    commands.main.command()(init)
    commands.main.command("new-specimen")(new_specimen)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")] = Path(),
    json: Json = False,
) -> None:
    """Write rig, specimen and sequence files that run on simulators."""
    from benderlab.daq.config.starter import write_starter_files

    paths = write_starter_files(folder)
    if json:
        print_json({"files": paths})
        return
    print("Wrote " + ", ".join(str(path) for path in paths))
    print("They run on simulators as they are. In that folder, try:")
    print("  benderlab calibrate\n  benderlab run sequence.toml\n  benderlab report --out report.html")
    print("The specimen is an example. Start a real one with: benderlab new-specimen NAME")


def new_specimen(
    name: Annotated[str, typer.Argument(help="Results are grouped by it, so give each specimen its own.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = SPECIMEN_FILE,
    json: Json = False,
) -> None:
    """Write an empty specimen file for a real specimen."""
    from benderlab.daq.config.starter import write_new_specimen

    write_new_specimen(name, out)
    if json:
        print_json({"files": [out]})
    else:
        print(f"Wrote {out}. Open it, and fill in the size, the mass and whatever else you know.")
