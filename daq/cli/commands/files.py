"""`inspect`: what is read from a saved trace file."""

from typing import Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli import file_options as opt
from benderlab.daq.cli.options import Commands, Json
from benderlab.daq.cli.output import print_json


def register(commands: Commands) -> None:
    commands.main.command()(inspect)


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
