"""The `benderlab` command: finds the commands, and turns errors into a message and an exit status."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from benderlab.daq.cli import commands as command_modules
from benderlab.daq.cli.options import Commands
from benderlab.daq.cli.repeated_options import refuse_repeated_options

FAULT, BAD_INPUT, INTERRUPTED = 1, 2, 130
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def _version(wanted: bool) -> None:
    if wanted:
        from benderlab.db.version import software_version

        print(f"benderlab {software_version()}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Measure Vs, Gmax and damping of soil with bender elements and the resonant column.

    New here? `benderlab open DIR` starts a project in your browser. `benderlab demo` measures a simulated
    specimen, and `benderlab init DIR` writes example files.
    """


def build(wanted: str = "") -> typer.Typer:
    """Build the command line from the modules in `commands`.

    If the command `wanted` has a module of its name, only that is loaded, which starts much sooner.
    """

    def group(text: str | None = None) -> typer.Typer:
        return typer.Typer(
            help=text, rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False
        )

    commands = Commands(
        main=group(_root.__doc__),
        measure=group("Make one measurement on the rig."),
        calibrate=group("Measure and store the rig's calibrations."),
    )
    commands.main.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(command_modules.__path__)]
    for name in sorted(names, key=lambda name: name != wanted):
        importlib.import_module(f"{command_modules.__name__}.{name}").register(commands)
        if name == wanted and wanted in _command_names(commands.main):
            break
    commands.main.add_typer(commands.measure, name="measure")
    commands.main.add_typer(commands.calibrate, name="calibrate")
    refuse_repeated_options(commands.main)
    return commands.main


def _command_names(app: typer.Typer) -> list[str]:
    return [each.name or getattr(each.callback, "__name__", "") for each in app.registered_commands]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the letters of a specimen's name
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:
        _collect_garbage_less()
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        status = build(words[0])(words, prog_name="benderlab", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("BENDERLAB_DEBUG"):
            raise
        message, status = _explain(error)
        print(f"Error: {message}", file=sys.stderr)
    return status if isinstance(status, int) else 0


def _collect_garbage_less() -> None:
    """Imports make many objects that stay. Searching them often, and again at exit, only takes time."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _explain(error: Exception) -> tuple[str, int]:
    from benderlab.analysis.errors import InputError
    from benderlab.daq.common.errors import RigError
    from benderlab.db.errors import StorageError
    from benderlab.drivers.errors import DriverConfigError, InstrumentError

    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, typer.TyperException):
        context = getattr(error, "ctx", None)
        return (
            f"{error.format_message()}\nSee `{context.command_path if context else 'benderlab'} --help`.",
            BAD_INPUT,
        )
    if isinstance(error, InputError | DriverConfigError):
        return str(error), BAD_INPUT
    if isinstance(error, RigError | StorageError | InstrumentError):
        return str(error), FAULT
    if isinstance(error, OSError):
        wrong_path = isinstance(error, FileNotFoundError | IsADirectoryError | NotADirectoryError)
        where = f"{error.filename}: " if error.filename else ""
        advice = " If another program has it open, close it." if isinstance(error, PermissionError) else ""
        return f"{where}{error.strerror or error}.{advice}", BAD_INPUT if wrong_path else FAULT
    return f"benderlab failed unexpectedly: {error!r}.\nSet BENDERLAB_DEBUG=1 to see where.", FAULT
