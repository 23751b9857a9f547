"""`init`: start a project."""

from pathlib import Path
from typing import Annotated

import typer

from benderlab.daq.cli.options import Commands, Json
from benderlab.daq.cli.output import print_json


def register(commands: Commands) -> None:
    commands.main.command()(init)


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
