"""Describes the public surface of whichever benderlab is installed.

A description is a set of lines, each `OWNER: FACT`. A fact that starts with `needs` is something that users
must supply, such as a required argument. Every other fact is something that they may rely on.
"""

import asyncio
import csv
import hashlib
import importlib
import inspect
import io
import json
import re
import sqlite3
from contextlib import closing, redirect_stderr, redirect_stdout
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args

import numpy as np
import typer
from pydantic import BaseModel

import benderlab.db
from benderlab.daq.api import Database
from benderlab.daq.bench import load_files
from benderlab.daq.cli.app import build, main

NAMES = {
    "analysis.bender": "Arrival BenderRecord Burst Candidate FLAGS METHODS RecordPicks Stack SystemDelay "
    "find_burst gmax_interval measure_delay pick_arrival stack_blocks",
    "analysis.equations": "calculate",
    "analysis.files.record": "read_record",
    "daq.api": "Database InputError InstrumentError Lab Result RigError StorageError demo",
    "daq.bench": "load_files open_bench",
    "daq.sequence": "Ask BackPressure Bender Control Outcome Paused Plan PlannedStep Pressure PressureSample "
    "Repeat Resonant RunStarted Sequence Stages StepEnded StepStarted Torsional Update Vent Wait "
    "WaitForPressure WaitForVs check_sequence find_unfinished load_sequence run_sequence stored_sequence",
    "daq.service": "Command Reply Service open_service",
    "drivers": "Burst ChannelSetup DriverConfigError Filter FilterSettings Generator Instrument "
    "InstrumentError InstrumentTimeoutError LinkError NoTriggerError PressureController PressureReading "
    "ReplyError Scope ScopeSetup SettingError SettingsChangedError TransientError Waveform "
    "WrongInstrumentError create_driver",
    "simulators": "DRIVE FrontPanel SimulatedRig Specimen",
}
"""The names that the manual shows, by module."""

MEMBERS = {
    "Control": "pause resume abort",
    "Service": "command subscribe status",
    "Plan": "duration_s open_ended steps name",
    "PlannedStep": "number description",
    "Result": "as_dict",
    "Specimen": "draw",
}
"""Of these classes the manual shows only some methods. The others are internal."""

_ONLY_RETURNED = ("Arrival Candidate Outcome Paused Plan PlannedStep PressureSample RecordPicks Reply Result "
    "RunStarted Service Stack StepEnded StepStarted SystemDelay")  # fmt: skip
_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def broken_promises(released, present):
    """What the release offered and is gone, and what is needed now and was not."""
    owners = {line.partition(": ")[0] for line in released}
    gone = {f"gone: {line}" for line in released - present if ": needs " not in line}
    demands = {line for line in present - released if ": needs " in line}
    return sorted(gone | {f"new: {line}" for line in demands if line.partition(": ")[0] in owners})


def benderlab_says(*words):
    """Run a command in this process, and return what it printed."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(word) for word in words])
    assert status == 0, f"benderlab {words} ended with {status}: {err.getvalue()}"
    return out.getvalue()


def answer(*words):
    return json.loads(benderlab_says(*words, "--json"))


def commands(command=None, name="benderlab"):
    command = command or typer.main.get_command(build())
    yield f"{name}: exists"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        spellings = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts
        for spelling in (*spellings, *each.secondary_opts):
            yield f"{name}: {spelling}" + (" as a switch" if getattr(each, "is_flag", False) else "")
        if each.required:
            yield f"{name}: needs {spellings[0]}"
        if each.multiple or each.nargs == -1:
            yield f"{name}: {spellings[0]} many times"
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def python_names():
    for module, names in NAMES.items():
        for name in names.split():
            thing = getattr(importlib.import_module(f"benderlab.{module}"), name, None)
            if thing is None:
                continue
            owner = f"{module}.{name}"
            yield f"{owner}: exists"
            if inspect.isclass(thing):
                yield from _class(owner, name, thing)
            elif callable(thing):
                yield from _signature(owner, thing)


def _class(owner, name, cls):
    if issubclass(cls, Exception):
        yield from (f"{owner}: is caught as {base.__name__}" for base in cls.__mro__[1:-2])
        return
    if issubclass(cls, BaseModel):
        yield from _keys(owner, cls)
        return
    is_role = getattr(cls, "_is_protocol", False)
    if not is_role and name not in _ONLY_RETURNED.split():
        yield from _signature(owner, cls)
    members = {member for member in dir(cls) if not member.startswith("_")}
    declared = {key for base in cls.__mro__ for key in inspect.get_annotations(base) if key[0] != "_"}
    if name in MEMBERS:
        members &= set(MEMBERS[name].split())
        declared = set() if name.startswith("Plan") else declared
        if is_dataclass(cls):
            declared |= {each.name for each in fields(cls)} & set(MEMBERS[name].split())
    for member in members | declared:
        yield f"{owner}: has {member}"
        method = getattr(cls, member, None)
        if inspect.isroutine(method):
            yield from _signature(f"{owner}.{member}", method)
        if is_role:  # a lab's own class has these, and no others
            yield f"{owner}: needs {member}"
            if inspect.isroutine(method):
                yield from (f"{owner}: needs {member}({p})" for p in inspect.signature(method).parameters)


def _signature(owner, function):
    yield f"{owner}: is {'async' if inspect.iscoroutinefunction(function) else 'called plainly'}"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters, 1):
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            yield f"{owner}: takes more, {parameter.kind.description}"
            continue
        yield f"{owner}: takes {parameter.name}"
        if parameter.kind in _BY_POSITION:
            yield f"{owner}: takes {parameter.name} in position {position}"
        if parameter.default is parameter.empty:
            yield f"{owner}: needs {parameter.name}"


def toml_keys():
    """Call it in a project's folder. The steps' keys are those of their Python classes."""
    from benderlab.daq.config.site import SiteConfig

    rig, specimen = load_files("rig.toml", "specimen.toml")
    for name, model in (("rig", type(rig)), ("specimen", type(specimen)), ("site", SiteConfig)):
        yield from _keys(f"{name}.toml", model)


def _keys(owner, model, within=()):
    for key, field in model.model_fields.items():
        yield f"{owner}: takes {field.alias or key}"
        if field.is_required():
            yield f"{owner}: needs {field.alias or key}"
        for table in _models(field.annotation):
            if table not in within and key != "steps":
                yield from _keys(f"{owner} {key}", table, (*within, model))


def _models(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models(inner)


def migrations():
    for path in (Path(benderlab.db.__file__).parent / "migrations" / "versions").glob("[0-9]*.py"):
        yield f"{path.name}: sha256 {hashlib.sha256(path.read_text(encoding='utf-8').encode()).hexdigest()}"


def views():
    Database("benderlab.db").results(last=1)  # which migrates it
    with closing(sqlite3.connect("benderlab.db")) as connection:
        for (view,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall():
            for position, (name, *_) in enumerate(connection.execute(f"SELECT * FROM {view}").description, 1):
                yield f"{view}: column {position} is {name}"


def exports():
    for name in ("out.csv", "out.ags", "out.npz"):
        benderlab_says("export", "--out", name, "--specimen", "ottawa-01")
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        yield from (f"csv: {heading}" for heading in next(csv.reader(file)))
    with Path("out.ags").open(encoding="utf-8", newline="") as file:
        for row in csv.reader(file):
            yield from (f"ags4: {heading}" for heading in row[1:] if row[0] in ("GROUP", "HEADING"))
    with np.load("out.npz") as archive:
        for name in archive.files:
            yield from (f"npz {name}: {column}" for column in archive[name].dtype.names or ())


def json_keys(owner, value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{'ID' if re.fullmatch('[0-9a-f]{32}', key) else key}"
            yield f"{owner}: {inner}"
            yield from json_keys(owner, item, inner)
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(owner, item, f"{path}[]")


def _answers(*lines):
    first = {}
    for row in answer("results", "--specimen", "ottawa-01"):
        first.setdefault(row["kind"], row["id"])
    for line in lines:
        yield from json_keys(line, answer(*line.format(**first).split()))


def save_input_files():
    """Traces and tables as another rig would save them."""
    database = Database("benderlab.db")
    result = database.results(specimen="ottawa-01", kind="bender")[0]
    for number, record in enumerate(database.records(result.id)[:2]):
        time_s = record.t0_s + record.dt_s * np.arange(record.receiver_v.size)
        table = np.c_[time_s, record.transmitter_v, record.receiver_v]
        np.savetxt(
            f"trace-{number}.csv", table, "%.7g", ",", header="time_s,transmitter,receiver", comments=""
        )
    strains_pct = np.geomspace(1e-4, 0.1, 7)
    table = np.c_[strains_pct, 90 / (1 + strains_pct / 0.04)]
    np.savetxt("curve.csv", table, "%.5g", ",", header="strain_pct,shear_modulus_mpa", comments="")
    ratio = np.linspace(0.9, 1.1, 41)
    table = np.c_[60 * ratio, 1e-7 / np.hypot(1 - ratio**2, 0.04 * ratio)]
    np.savetxt("sweep.csv", table, "%.6g", ",", header="frequency_hz,twist_rad", comments="")


def stored_answers():
    """The JSON of the commands that need no rig."""
    save_input_files()
    return _answers(
        "results",
        "show {bender}",
        "show {resonant}",
        "derived --specimen ottawa-01",
        "column show {resonant}",
        "column show {torsional}",
        "column compare --specimen ottawa-01",
        "column fit-curve curve.csv",
        "column fit-sweep sweep.csv --specimen specimen.toml --drive-inertia-kg-m2 0.003",
        "calc",
        "calc cemented-strength",
        "calc sand-strength sand=ottawa gmax_mpa=83.1 stress_kpa=100",
        "fit",
        "fit power other-sand --specimen ottawa-01 --dry-run",
        "inspect trace-0.csv",
        "run sequence.toml --dry-run",
        "init another",
        "override {bender} --travel-time-us 800 --reason test",
    )


def measured_answers():
    """The JSON of the commands that measure or analyse."""
    save_input_files()
    benderlab_says("site", "init")
    specimen = Path("specimen.toml")
    specimen.write_text(specimen.read_text("utf-8").replace("= 893.5", "= 893.0"), "utf-8")
    Path("short.toml").write_text('steps = [{do = "bender", frequencies_khz = [10]}]', "utf-8")
    return _answers(
        "correct dry_mass_g --reason test",
        "pick trace-0.csv trace-1.csv --length-mm 130 --density-kg-m3 1700",
        "import trace-0.csv trace-1.csv --stress-kpa 50 --again",
        "reanalyse {bender}",
        "doctor",
        "calibrate bender",
        "calibrate column",
        "measure bender --frequency-khz 10",
        "measure resonant --strain-pct 0.001 --no-repeat-smallest",
        "measure torsional --strain-pct 0.001 --no-repeat-smallest",
        "run short.toml",
        "demo --db demo.db",
        "site run site.toml --out response",
    )


def messages(broker_port):
    """The topics and keys of all that a service publishes, and the JSON of the commands around it."""
    with Path("rig.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n[mqtt]\nport = {broker_port}\nremote_commands = true\n")
    Path("short.toml").write_text(
        'steps = [{do = "pressure", effective_stress_kpa = 200}, {do = "bender", frequencies_khz = [10]},'
        '{do = "ask", message = "Ready?"}, {do = "wait_for_pressure", change_kpa = 0.001, max_hours = 0.1}]',
        "utf-8",
    )
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(_serve_and_listen(broker_port))


async def _serve_and_listen(broker_port):
    import aiomqtt

    from benderlab.daq.service import open_service

    lines = set(json_keys("sync", await asyncio.to_thread(answer, "sync")))
    sent = set()

    async def order_once(action, **keys):
        if action not in sent:
            sent.add(action)
            command = {"id": action, "action": action, "by": "tester", **keys}
            await client.publish("benderlab/v1/rig-1/command", json.dumps(command), qos=1)

    async with aiomqtt.Client("127.0.0.1", broker_port) as client, asyncio.timeout(240):
        await client.subscribe("#", qos=1)
        async with open_service("rig.toml", "specimen.toml"):
            async for message in client.messages:
                topic, payload = message.topic.value, json.loads(message.payload)
                if not topic.endswith("/command"):
                    lines |= set(json_keys(topic, payload))
                if topic.endswith("/alarm"):
                    break
                if topic.endswith("/status") and payload["state"] == "idle":
                    await order_once("start", sequence="short")
                if topic.endswith("/status") and payload.get("prompt"):
                    await order_once("answer", prompt_id=payload["prompt"]["id"], answer="yes")
    # What is null in most messages is seen only if one happens to be sent in time.
    return {line for line in lines if not re.search(r"\.(alarms\[\]|progress|detail|queue\[\])\.", line)}


QUICK = (commands, python_names, toml_keys, migrations, views, exports, stored_answers)
"""Each is called in a fresh copy of a release's project."""
