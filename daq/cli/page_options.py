"""Options of the commands that serve the page."""

from typing import Annotated

import typer

LOOPBACK = "127.0.0.1"

Host = Annotated[
    str,
    typer.Option(
        metavar="ADDRESS", help="The page's address. Any but loopback needs a token in BENDERLAB_PAGE_TOKEN."
    ),
]
Port = Annotated[
    int | None,
    typer.Option(
        "--port", min=0, max=65535, metavar="PORT", help="The page's port. Default: 8350, or else a free one."
    ),
]
