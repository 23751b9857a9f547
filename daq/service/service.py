"""Puts the service together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AbstractContextManager, AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benderlab.analysis.errors import InputError
from benderlab.daq.common.background import holding, stop, until_first
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.base import parse
from benderlab.daq.config.mqtt import LOOPBACK, MqttConfig
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.rig.connection import Rig
from benderlab.daq.service.commands import Command, Reply
from benderlab.daq.service.delivery import deliver, listening
from benderlab.daq.service.dispatcher import Dispatcher
from benderlab.daq.service.live import Live, Updates
from benderlab.daq.service.local import answer_requests, service_lock
from benderlab.daq.service.mqtt.broker import embedded_broker
from benderlab.daq.service.project import Project
from benderlab.daq.service.runner import Runner
from benderlab.daq.service.upkeep import Task
from benderlab.db.backup import open_checked_store

if TYPE_CHECKING:
    from benderlab.daq.rig.simulation import SimulatedRig


class Service:
    """A running service. Get one from `open_service`."""

    def __init__(self, runner: Runner, dispatcher: Dispatcher, mqtt: MqttConfig | None) -> None:
        self.store = runner.store
        self.mqtt = mqtt
        """The broker in use, which may be the embedded one."""
        self._runner = runner
        self._dispatcher = dispatcher
        self._work = asyncio.create_task(self._serve())

    @property
    def config(self) -> RigConfig:
        return self._runner.connection.config

    @property
    def rig(self) -> Rig | None:
        return self._runner.connection.rig

    @property
    def project(self) -> Project:
        """The files that it works from."""
        return self._runner.connection.project

    @property
    def task(self) -> Task | None:
        """The latest check or calibration."""
        return self._runner.task

    @property
    def is_busy(self) -> bool:
        """Whether a sequence is running, held or waiting, or a check or calibration is being made."""
        return bool(self._runner.queue.entries or self._runner.open_task)

    async def begin(self, task: Task) -> None:
        """Begin a check or a calibration. `InputError` says if the rig is in use."""
        await finish(self._dispatcher.begin(task))

    def reload_files(self) -> None:
        """Read the rig and specimen files again, once the queue is empty."""
        self._runner.reload_files()

    def status(self) -> dict[str, Any]:
        return self._runner.live.status()

    def subscribe(self) -> AbstractContextManager[Updates]:
        """Pairs of a kind (status, result, trace or log) and its payload, starting with the status."""
        return self._runner.live.subscribe()

    def sequences(self) -> list[str]:
        return self._runner.connection.project.sequence_names()

    def queued(self) -> list[str]:
        """The names of the current sequence and of those behind it."""
        return [entry.sequence for entry in self._runner.queue.entries]

    async def command(self, command: Command, *, via: str = "python") -> Reply:
        """Carry out a command and log it. A refusal is a reply too."""
        return await finish(self._dispatcher.command(command, via, attended=via == "page"))

    async def wait(self) -> None:
        """Wait for ever, or raise if the service breaks."""
        await asyncio.shield(self._work)

    async def _serve(self) -> None:
        await until_first(self._runner.run(), answer_requests(self.store, self.config.name, self._local))

    async def _local(self, request: dict[str, Any]) -> dict[str, Any]:
        if not request:
            return self.status() | {"sequences": self.sequences()}
        attended = bool(request.pop("attended", False))
        try:
            command = parse(Command, request, "command")
        except InputError as error:
            return Reply(id=None, action=None, accepted=False, message=str(error)).as_dict()
        return (await finish(self._dispatcher.command(command, "terminal", attended=attended))).as_dict()

    async def _stop(self) -> None:
        await finish(stop(self._work))
        await finish(self._runner.connection.release())


@asynccontextmanager
async def open_service(
    rig_file: str | Path,
    specimen_file: str | Path,
    db: str | Path | None = None,
    *,
    sequences: str | Path | None = None,
    broker_port: int | None = None,
    simulation: "SimulatedRig | None" = None,
) -> AsyncIterator[Service]:
    """Serve in the background until the block ends. With `broker_port`, an embedded broker is used."""
    project = Project.at(rig_file, specimen_file, db, sequences)
    config, specimen = project.load()
    mqtt = config.mqtt
    if broker_port is not None:
        _check_no_other_broker(mqtt)
    live = Live(config.name, specimen=specimen.name, remote_commands=bool(mqtt and mqtt.remote_commands))
    async with AsyncExitStack() as stack:
        store = await stack.enter_async_context(open_checked_store(config.database.path))
        stack.enter_context(listening(store.on_publish, live.hear_commit))
        runner = Runner(project, (config, specimen), store, live, simulation)
        await stack.enter_async_context(runner.owning())
        await stack.enter_async_context(holding(service_lock(store, config.name)))
        if broker_port is not None:
            port = await stack.enter_async_context(embedded_broker(broker_port))
            mqtt = (mqtt or MqttConfig()).model_copy(update={"host": LOOPBACK, "port": port})
        dispatcher = Dispatcher(runner)
        await stack.enter_async_context(
            deliver(config.model_copy(update={"mqtt": mqtt}), store, live, dispatcher.remote)
        )
        service = Service(runner, dispatcher, mqtt)
        stack.push_async_callback(service._stop)
        yield service


def _check_no_other_broker(mqtt: MqttConfig | None) -> None:
    """Refuse the embedded broker if the rig file names another, which would miss the messages."""
    if mqtt is not None and (mqtt.host not in (LOOPBACK, "localhost") or mqtt.tls or mqtt.username):
        raise InputError(f"The rig file names the broker {mqtt.address}, so leave out --broker.")
