"""Checks the shared database and the broker for `doctor`, and sends them nothing."""

from collections.abc import Awaitable

from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.doctor.finding import Finding, failure
from benderlab.daq.service.delivery import check_broker, check_shared
from benderlab.db.errors import StorageError


async def check_servers(config: RigConfig) -> list[Finding]:
    """One finding for each server that the rig file names."""
    findings = []
    if config.database.shared_url is not None:
        findings.append(await _server("shared database", check_shared(config)))
    if config.mqtt is not None:
        findings.append(await _server("broker", check_broker(config)))
    return findings


async def _server(check: str, description: Awaitable[str]) -> Finding:
    try:
        return Finding(check, "ok", await description)
    except (RigError, StorageError, InputError) as error:
        return failure(check, error)
