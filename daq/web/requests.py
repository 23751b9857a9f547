"""Reads the body of a request, and declares a route."""

import json
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import Model, parse

LARGEST_BODY_BYTES = 16_384

Handler = Callable[[Request], Awaitable[Any]]


class ApiRoute(NamedTuple):
    """The path is put under `/api/`, which is what the guard protects."""

    method: str
    path: str
    handler: Handler


async def read_body(request: Request, model: type[Model], largest_bytes: int = LARGEST_BODY_BYTES) -> Model:
    """The request's JSON object, checked by the model."""
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > largest_bytes:
                raise HTTPException(413, f"A request may take {largest_bytes} bytes.")
        values = json.loads(body)
        json.dumps(values, ensure_ascii=False).encode()  # half a surrogate pair could not be stored
    except (ValueError, RecursionError, ClientDisconnect):
        values = None
    if not isinstance(values, dict):
        raise InputError("The request must be a JSON object.")
    return parse(model, values, request.url.path.rpartition("/")[2])
