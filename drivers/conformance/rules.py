"""Runs a role's rules one by one, each on a new connection. A rule's docstring is its wording."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from typing import TypeVar

from benderlab.drivers.errors import InstrumentError
from benderlab.drivers.roles import Instrument

T = TypeVar("T")
_LONGEST_RULE_S = 120.0


class ConformanceError(AssertionError):
    """A driver broke rules of its role. The message has a line for each."""


def require(holds: object, found: str) -> None:
    if not holds:
        raise ConformanceError(found)


def require_close(name: str, found: float, wanted: float, tolerance: float) -> None:
    require(
        math.isclose(found, wanted, rel_tol=0, abs_tol=tolerance), f"{name} is {found:.6g}, not {wanted:.6g}"
    )


async def require_refusal(what: str, action: Awaitable[object]) -> None:
    try:
        await action
    except InstrumentError:
        return
    raise ConformanceError(f"{what} raised no InstrumentError")


async def run_rules(
    role: type, instruments: Sequence[Instrument], rules: Sequence[Callable[[T], Awaitable[None]]], subject: T
) -> None:
    """The first of the instruments is the one that is checked."""
    driver = instruments[0]
    require(isinstance(driver, role), f"{type(driver).__name__} lacks members of {role.__name__}.")

    async def reconnects(_: T) -> None:
        """It has an identity, may be closed twice, and can be connected again."""
        identity = driver.identity
        await driver.close()
        await driver.close()
        await driver.connect()
        require(identity and driver.identity == identity, f"{identity!r}, then {driver.identity!r}")

    broken = []
    for rule in (reconnects, *rules):
        try:
            async with AsyncExitStack() as stack, asyncio.timeout(_LONGEST_RULE_S):
                for instrument in instruments:
                    stack.push_async_callback(instrument.close)
                    await instrument.connect()
                await rule(subject)
        except Exception as error:  # Whatever a driver raises is a finding.
            kind = "" if isinstance(error, ConformanceError) else f"{type(error).__name__}: "
            broken.append(f"{rule.__doc__} But {kind}{error}")
    if broken:
        raise ConformanceError("\n".join(broken))
