"""`open`: work on a folder's project in the browser."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.analysis.errors import InputError
from benderlab.daq.cli.options import RIG_FILE, SPECIMEN_FILE, Commands
from benderlab.daq.cli.output import remark
from benderlab.daq.cli.page_options import LOOPBACK, Host, Port
from benderlab.daq.cli.running import run_async

if TYPE_CHECKING:
    from benderlab.daq.web.server import Listener


def register(commands: Commands) -> None:
    commands.main.command("open")(open_)


def open_(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The project's folder. It may be new or empty.")
    ] = Path(),
    host: Host = LOOPBACK,
    port: Port = None,
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """Start here: create specimens, import traces, run tests and get reports in the browser.

    It needs no rig. If the folder has a rig.toml, it also runs that rig, as `serve` does.
    """
    from benderlab.daq.web.access import Access
    from benderlab.daq.web.server import listen, open_browser, serve_folder

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder.")

    async def show(listener: "Listener") -> None:
        async with serve_folder(listener, folder / RIG_FILE, folder / SPECIMEN_FILE) as (url, serving):
            remark(f"The page is at {url} and works in {home}. Keep this window open. Stop with Ctrl-C.")
            if browser:
                open_browser(f"{url}#/start")
            await serving

    with listen(Access.from_environment(host), port) as listener:
        folder.mkdir(parents=True, exist_ok=True)
        home = folder.resolve()
        run_async(show(listener))
