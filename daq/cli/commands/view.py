"""`view`: the page on a stored database, with no rig."""

from typing import TYPE_CHECKING, Annotated

import typer

from benderlab.daq.cli.options import Commands, Database, database_location, delivery_of
from benderlab.daq.cli.output import remark
from benderlab.daq.cli.page_options import LOOPBACK, Host, Port
from benderlab.daq.cli.running import run_async

if TYPE_CHECKING:
    from benderlab.daq.web.server import Listener


def register(commands: Commands) -> None:
    commands.main.command()(view)


def view(
    db: Database = None,
    host: Host = LOOPBACK,
    port: Port = None,
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open the page in a browser.")] = True,
) -> None:
    """Look at stored specimens and review picks in a browser, until stopped."""
    import asyncio

    from benderlab.daq.web.access import Access
    from benderlab.daq.web.server import listen, open_browser, serve_page
    from benderlab.db.store import open_store

    async def show(listener: "Listener") -> None:
        async with (
            open_store(database_location(db), create=False) as store,
            delivery_of(store),
            serve_page(listener, store) as url,
        ):
            remark(f"The page is at {url} and shows {store.name}. Stop with Ctrl-C.")
            if browser:
                open_browser(url)
            await asyncio.Event().wait()

    with listen(Access.from_environment(host), port) as listener:
        run_async(show(listener), farewell=None)
