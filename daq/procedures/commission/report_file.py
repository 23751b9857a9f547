"""The one file that a laboratory can send: the findings and all wire traffic, with no secret in it."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from benderlab.analysis.errors import InputError
from benderlab.analysis.plain import plain
from benderlab.daq.common.clock import Clock
from benderlab.daq.config.base import parse
from benderlab.daq.config.instruments import SIMULATED, InstrumentConfig
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.commission.checks import commission
from benderlab.daq.procedures.commission.outcome import Check, Commissioning
from benderlab.daq.rig.connection import Rig
from benderlab.db.kinds import KindName
from benderlab.db.store import now
from benderlab.db.version import software_version
from benderlab.drivers import create_driver
from benderlab.drivers.links.transcript import Exchange, Playback, PlaybackError, Recording, transcribed
from benderlab.drivers.registry import driver_class

_LEFT_OUT = "(left out)"
_HOST = re.compile(r"(TCPIP\d*::|://)(\[[^\]]*\]|[^/]*@[^:/]+|[^:,/]+)", re.IGNORECASE)
_AT_ONCE = 1e6
_MOST_BYTES = 200_000_000


class _Report(BaseModel):
    format: Literal["benderlab commission 1"]
    simulated: bool
    tests: list[KindName]
    rig_file: dict[str, Any]
    checks: list[Check]
    wire: list[Exchange]


def report_text(rig: Rig, outcome: Commissioning, recording: Recording) -> str:
    """JSON, with one check or exchange to a line. Host names, paths and the servers' tables are left out."""
    config, hidden = rig.config, {}
    tables = config.model_dump(
        mode="json", exclude_unset=True, include={"channels", "limits", "bender", "column"}
    )
    for name, table in config.instruments.items():
        resource = table.resource
        if resource == SIMULATED and rig.simulation is not None:
            resource = rig.simulation.resources[name] or ""
        values = table.model_dump(mode="json", exclude={"folder"}, exclude_none=True) | {"resource": resource}
        if _is_built_in(name, table):
            options = dict(table.options)
            if (library := options.pop("visa_library", "")) not in ("", "@py"):
                hidden[library] = _LEFT_OUT
            hidden |= {
                match[2]: "host" for match in _HOST.finditer(f"{resource} {options.get('adapter', '')}")
            }
            if "adapter" in options:
                options["adapter"] = _HOST.sub(r"\1host", options["adapter"])
            tables[name] = values | {"resource": _HOST.sub(r"\1host", resource), "options": options}
        else:  # Anything in a laboratory's own address or options could be a password.
            hidden |= dict.fromkeys(_texts([resource, table.options]), _LEFT_OUT)
            tables[name] = values | {"resource": resource and _LEFT_OUT, "options": {}}

    def scrub(text: str) -> str:
        text = _HOST.sub(r"\1host", text)
        for secret in sorted(hidden, key=len, reverse=True):
            # A host may be named `scope`, which must stay where it is only a word.
            if hidden[secret] == _LEFT_OUT or not secret.isalpha():
                text = text.replace(secret, hidden[secret])
        return text

    head = {
        "format": "benderlab commission 1",
        "software": software_version(),
        "created_at": now().isoformat(timespec="seconds"),
        "simulated": rig.simulated,
        "tests": outcome.tests,
        "rig_file": {"name": config.name, **tables},
    }
    rows = {
        "checks": [asdict(check) | {"message": scrub(check.message)} for check in outcome.checks],
        "wire": [{k: v for k, v in asdict(e).items() if v is not None} for e in recording.rewritten(scrub)],
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
    lines += [
        f'"{key}": [\n' + ",\n".join(json.dumps(plain(row)) for row in rows[key]) + "\n]" for key in rows
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _texts(value: object) -> list[str]:
    if isinstance(value, dict | list):
        return [
            text for item in (value.values() if isinstance(value, dict) else value) for text in _texts(item)
        ]
    return [str(value)] if len(str(value)) > 3 and not isinstance(value, bool) else []


def _is_built_in(name: str, table: InstrumentConfig) -> bool:
    role: Any = name.removeprefix("column_")
    return ":" not in table.model and driver_class(role, table.model).__module__.startswith("benderlab.")


async def replay(path: Path) -> tuple[Commissioning, str, bool]:
    """Run today's drivers and checks on a report's traffic. Nothing is connected or stored.

    Also returns the rig's name, and whether it was simulated. The checks of time are the report's own.
    """
    report = _read(path)
    config = parse(RigConfig, report.rig_file, str(path))
    instruments = {}
    with transcribed(Playback(report.wire)):
        for name, table in config.instruments.items():
            if not _is_built_in(name, table):
                raise InputError(f"{path} cannot be replayed: its {name} has a laboratory's own driver.")
            role: Any = name.removeprefix("column_")
            options = table.driver_options | {"time_scale": _AT_ONCE}
            instruments[name] = create_driver(role, table.model, table.resource, **options)
    outcome = Commissioning(report.tests)
    try:
        await commission(Rig(config, instruments), outcome, ask=False, clock=Clock(_AT_ONCE))
    except PlaybackError as error:
        raise InputError(f"{path} cannot be replayed. {error}") from None
    timed = {check.check: check for check in report.checks if check.check.endswith(("latency", "stack time"))}
    outcome.checks = [timed.get(check.check, check) for check in outcome.checks]
    return outcome, config.name, report.simulated


def _read(path: Path) -> _Report:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is too large to be a report of `benderlab commission`.")
    try:
        report = _Report.model_validate(json.loads(path.read_bytes()))
    except (ValueError, ValidationError, RecursionError):
        raise InputError(f"{path} is not a whole report of `benderlab commission`.") from None
    return report
