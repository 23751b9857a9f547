"""Where every command arrives, from MQTT, the page or a terminal: checked, carried out, logged, answered."""

import asyncio
import logging
import time
from collections import deque
from contextlib import suppress
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import parse
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.sequence import check_sequence
from benderlab.daq.sequence.unloading import unloading
from benderlab.daq.service.commands import (
    ChoiceNeededError,
    Command,
    Problem,
    Reply,
    UnloadingError,
    read_payload,
)
from benderlab.daq.service.describe import printable
from benderlab.daq.service.restart import Choice, begins_anew
from benderlab.daq.service.runner import Runner
from benderlab.daq.service.upkeep import Task
from benderlab.db.errors import StorageError
from benderlab.db.queue import QueueEntry, is_first_use
from benderlab.db.steps import last_step, sequence_runs
from benderlab.drivers import InstrumentError

logger = logging.getLogger(__name__)

LONGEST_QUEUE = 100
LOGGED_REFUSALS_A_MINUTE = 30
"""A program stuck in a loop must not fill the disk."""
_LONGEST_ID = 120


class Dispatcher:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._queue = runner.queue
        self._one_at_a_time = asyncio.Lock()
        self._refused_s: deque[float] = deque(maxlen=LOGGED_REFUSALS_A_MINUTE)

    async def command(self, command: Command, via: str, *, attended: bool = False) -> Reply:
        """Carry out a command. `attended` means that a person sent it, who can be asked for consent."""
        async with self._one_at_a_time:
            problem: Problem | None = None
            try:
                await self._check(command)
                if attended and command.action == "start" and not (command.resume or command.restart):
                    await self._refuse_unloading(str(command.sequence).removesuffix(".toml"))
                accepted, message = True, await getattr(self, f"_{command.action}")(command)
                await self._runner.changed()
            except (InputError, StorageError, OSError) as error:
                accepted, message = False, str(error)
                problem = error.problem if isinstance(error, ChoiceNeededError) else None
            except Exception as error:  # it would end the service, and with it the run in progress
                logger.exception("A command failed")
                accepted, message = False, f"benderlab failed unexpectedly ({error!r}). See its log."
            reply = Reply(
                id=command.id,
                action=command.action,
                accepted=accepted,
                message=printable(message),
                problem=problem,
            )
            return await self._logged(reply, via, command.model_dump(exclude_defaults=True))

    async def begin(self, task: Task) -> None:
        """Have a check or a calibration made next, or refuse it if the rig is in use."""
        async with self._one_at_a_time:
            runner, first = self._runner, self._queue.first
            self._refuse_during_task()
            if first and (task.needs_empty_queue or first.hold is None or runner.control is not None):
                raise InputError(f"The rig is in use for {first.sequence}. Wait for its end, or abort it.")
            runner.task = task
            if first is None:
                runner.live.set(alarms=[])
            await runner.changed()

    def _refuse_during_task(self) -> None:
        if task := self._runner.open_task:
            raise InputError(f"The rig is busy. {task.title} Wait for the end, or abort that.")

    async def remote(self, payload: bytes, retained: bool, name_is_shared: bool) -> dict[str, Any]:
        values: dict[str, Any] = {}
        try:
            values = read_payload(payload)
            command = await self._admit(values, retained, name_is_shared)
        except InputError as error:
            given_id = printable(values["id"])[:_LONGEST_ID] if "id" in values else None
            reply = Reply(id=given_id, action=None, accepted=False, message=printable(error))
            return (await self._logged(reply, "mqtt", {"id": given_id})).as_dict()
        return (await self.command(command, "mqtt")).as_dict()

    async def _admit(self, values: dict[str, Any], retained: bool, name_is_shared: bool) -> Command:
        if not self._runner.live["remote_commands"]:
            raise InputError("Remote commands are off. The rig file allows them with mqtt.remote_commands.")
        command = parse(Command, values, "command")
        if command.id is None:
            raise InputError("command: id is missing.")
        if retained:
            raise InputError("A retained command is not obeyed. Publish it without the retain flag.")
        if name_is_shared and not (command.run_id or command.action in ("answer", "remove")):
            raise InputError(
                f"Two rigs on this broker are named {self._runner.live.rig}, and both would obey. "
                "Give run_id, or rename one."
            )
        return command

    async def _check(self, command: Command) -> None:
        if command.id is not None:
            try:
                if not await is_first_use(self._runner.store, command.id):
                    raise InputError(f"A command with the id {command.id} came before. Give each a new id.")
            except StorageError:
                if command.action not in ("pause", "abort"):
                    raise
        first = self._queue.first
        if command.run_id is not None and not (first and first.run_id == command.run_id):
            raise InputError(f"Run {command.run_id} is not the current one.")

    async def _logged(self, reply: Reply, via: str, given: dict[str, Any]) -> Reply:
        if not reply.accepted:
            if (
                len(self._refused_s) == LOGGED_REFUSALS_A_MINUTE
                and time.monotonic() - self._refused_s[0] < 60
            ):
                return reply
            self._refused_s.append(time.monotonic())
        sender = f"{printable(given['by'])} ({via})" if "by" in given else via
        verdict = "" if reply.accepted else " refused"
        message = f"{(reply.action or 'command').capitalize()} from {sender}{verdict}: {reply.message}"
        code = "command" if reply.accepted else "command_refused"
        await self._runner.log("info", code, message, via=via, command=given)
        return reply

    def _first(self, action: str) -> QueueEntry:
        if self._queue.first is None:
            raise InputError(f"There is nothing to {action}.")
        return self._queue.first

    async def _refuse_unloading(self, name: str) -> None:
        runner, project = self._runner, self._runner.connection.project
        config, specimen = project.load(runner.connection.config)
        sequence = await asyncio.to_thread(project.sequence, name)
        is_queued = any(entry.sequence == name for entry in self._queue.entries)
        if not is_queued and await runner.unfinished(sequence, specimen.name):
            return  # it resumes, or needs another choice
        plan = await asyncio.to_thread(check_sequence, sequence, config, specimen)
        if warning := unloading(plan, config, await self._pressure_after_queue(config, specimen)):
            raise UnloadingError(warning)

    async def _pressure_after_queue(self, config: RigConfig, specimen: SpecimenConfig) -> float | None:
        """The cell pressure that a sequence added now would find, as far as it is known."""
        runner = self._runner
        for entry in reversed(self._queue.entries):
            with suppress(InputError):  # its file may have gone
                ahead = await asyncio.to_thread(runner.connection.project.sequence, entry.sequence)
                plan = await asyncio.to_thread(check_sequence, ahead, config, specimen)
                if any(step.cell_pressure_pa is not None for step in plan.steps):
                    return plan.steps[-1].cell_pressure_pa
        rig = runner.connection.rig
        if rig is not None and rig.pressure is not None:
            with suppress(InstrumentError):
                return (await rig.pressure.read()).pressure_pa
        for run in await sequence_runs(runner.store, rig=config.name):
            if run.specimen_file["name"] == specimen.name and (step := await last_step(runner.store, run.id)):
                return step.state.cell_pressure_pa
        return None

    async def _start(self, command: Command) -> str:
        runner, name = self._runner, str(command.sequence).removesuffix(".toml")
        self._refuse_during_task()
        if len(self._queue.entries) >= LONGEST_QUEUE:
            raise InputError(f"The queue is full, with {LONGEST_QUEUE} sequences.")
        config, specimen = runner.connection.project.load(runner.connection.config)
        sequence = await asyncio.to_thread(runner.connection.project.sequence, name)
        await asyncio.to_thread(check_sequence, sequence, config, specimen)
        entry = QueueEntry(sequence=name, specimen=specimen.name, by=command.by)
        choice, verb = None, "starts"
        if run := await runner.unfinished(sequence, specimen.name):
            choice = Choice(run.id, command.restart) if command.resume or command.restart else None
            anew = await begins_anew(runner.store, run, choice)
            verb = "begins again at its first pressure" if anew else "continues its unfinished run"
        elif command.resume:
            raise InputError(f"{name} has no unfinished run on {specimen.name} to resume.")
        await self._queue.save(entry)
        if choice is not None:
            self._queue.choices[entry.id] = choice
        first = self._queue.entries[0]
        if first is not entry:
            held = f", which is {first.hold}: resume or abort that" if first.hold else ""
            ahead = first if held else self._queue.entries[-2]
            return f"{name} is queued behind {ahead.sequence}{held}."
        if runner.connection.rig is None:
            return f"{name} {verb} on {specimen.name} once the instruments are connected."
        runner.live.set(alarms=[])
        return f"{name} {verb} on {specimen.name}."

    async def _pause(self, command: Command) -> str:
        self._refuse_during_task()
        first = self._first("pause")
        if first.hold is not None:
            raise InputError(f"{first.sequence} is {first.hold} already.")
        self._queue.hold("paused", f"Paused by {command.by}." if command.by else "Paused.")
        if self._runner.control is not None:
            self._runner.control.pause()
        return f"{first.sequence} pauses with the pressure held. A measurement in progress finishes first."

    async def _resume(self, command: Command) -> str:
        self._refuse_during_task()
        first, control = self._first("resume"), self._runner.control
        if first.hold is None or (control is not None and control.aborted):
            raise InputError(f"{first.sequence} is not paused.")
        first.starts = 0
        self._queue.restore_pressure = command.restore_pressure and control is None
        self._queue.hold(None)
        self._runner.live.set(alarms=[])
        if control is not None:
            control.resume()
        return f"{first.sequence} carries on."

    async def _abort(self, command: Command) -> str:
        if task := self._runner.open_task:
            task.abort()
            return f"{task.title} That is stopped, with the outputs off and the pressure held."
        first = self._first("abort")
        rest = " The rest of the queue waits for resume." if len(self._queue.entries) > 1 else ""
        if self._runner.control is None:
            await self._queue.abandon(first)
        else:
            self._runner.control.abort()
            self._queue.hold("paused", "Aborting.")  # so that a crash just now does not restart it
        return f"{first.sequence} is aborted, with the outputs off and the pressure held.{rest}"

    async def _answer(self, command: Command) -> str:
        prompt, answer = self._runner.live["prompt"], self._runner.answer
        if prompt is None or answer is None or answer.done() or prompt["id"] != command.prompt_id:
            raise InputError("That request is no longer open.")
        answer.set_result(printable(command.answer).strip())
        return f"Answered: {prompt['text']}"

    async def _remove(self, command: Command) -> str:
        waiting = [entry["id"] for entry in self._runner.live["queue"]]
        found = [e for e in self._queue.entries if e.id in waiting and e.id.startswith(str(command.entry_id))]
        if len(found) != 1:
            raise InputError(f"{len(found)} of the waiting sequences have the id {command.entry_id}.")
        self._queue.drop(found[0])
        return f"{found[0].sequence} is taken off the queue."
