"""A connected rig: its instruments, its one owner and its safe state."""

import asyncio
import hashlib
import logging
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import Direction
from benderlab.daq.common.clock import Clock
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.instruments import SIMULATED, InstrumentConfig
from benderlab.daq.config.kinds import KINDS, Hookup
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.cabling import cable_change, contested_cables
from benderlab.daq.rig.ownership import own, store_claim
from benderlab.db.kinds import KindName
from benderlab.drivers import InstrumentError, create_driver
from benderlab.drivers.roles import Filter, Generator, Instrument, PressureController, Scope

if TYPE_CHECKING:
    from benderlab.daq.rig.simulation import SimulatedRig

logger = logging.getLogger(__name__)

Operator = Callable[[str], Awaitable[str]]
"""Shows a request to a person, and returns their answer once they have done it."""

_SIMULATED_SERIAL = re.compile(r"[ ,]SIM\w*\d")
_BUILT_IN_WITH_LINK = ("33220a", "sdg", "dg1000z", "3944", "tds2000", "infiniivision", "ds1000z", "pace5000")


@dataclass(frozen=True)
class Progress:
    label: str
    done: float
    total: float | None


@dataclass(frozen=True)
class Prompt:
    """What the operator is being asked, or None once that is over."""

    text: str | None


class Rig:
    """Get one from `open_rig`."""

    def __init__(
        self, config: RigConfig, instruments: dict[str, Instrument], simulation: "SimulatedRig | None" = None
    ) -> None:
        self.config = config
        self.instruments = instruments
        self.simulation = simulation
        self.generator = cast(Generator, instruments["generator"])
        self.filter = cast(Filter, instruments["filter"])
        self.scope = cast(Scope, instruments["scope"])
        self.column_generator = cast(Generator, instruments.get("column_generator", self.generator))
        self.column_scope = cast(Scope, instruments.get("column_scope", self.scope))
        self.pressure = cast(PressureController | None, instruments.get("pressure"))
        self.floors_vpp: dict[str, float] = {}
        """The least amplitude of each generator, by its identity, where it was seen to stop early."""
        self.operator: Operator | None = None
        self.confirm: Callable[[str], Awaitable[bool]] | None = None
        """Asks a person at a terminal whether to go on. None where a question would hold up a script."""
        self.listeners: list[Callable[[object], None]] = []
        self.rival_tests: list[Hookup] = []
        """Those that the cables may have been left for before this process began."""
        self._cabled_for: list[Hookup] = []

    @property
    def identities(self) -> dict[str, str]:
        return {name: instrument.identity for name, instrument in self.instruments.items()}

    @property
    def simulated(self) -> bool:
        """Read from the instruments themselves, so simulators in another process count too."""
        return any(_SIMULATED_SERIAL.search(identity) for identity in self.identities.values())

    @property
    def clock(self) -> Clock:
        fast = self.simulation is not None or all(
            _SIMULATED_SERIAL.search(self.instruments[name].identity)
            for name, table in self.config.instruments.items()
            if table.resource
        )
        return Clock(self.config.simulation.speed if fast else 1.0)

    @property
    def last_test(self) -> Hookup | None:
        """The test that the cables were last arranged for."""
        return self._cabled_for[-1] if self._cabled_for else None

    @property
    def pair_config(self) -> RigConfig:
        """The rig file as it applies to the pair of elements that is connected."""
        return self.config.for_pair(self.last_test.direction) if self.last_test else self.config

    def notify(self, event: object) -> None:
        """Tell the progress bar, the page and the monitors. A listener that fails never stops a test."""
        for listener in list(self.listeners):
            try:
                listener(event)
            except Exception:
                logger.exception("A listener failed")

    async def ask(self, request: str) -> str:
        if self.operator is None:
            raise RigError(f"This step needs an operator, and none is attending: {request}")
        self.notify(Prompt(request))
        try:
            return await self.operator(request)
        finally:
            self.notify(Prompt(None))

    async def connect_for(
        self, kind: KindName, direction: Direction = "vh", length_m: float | None = None
    ) -> None:
        """Have the cables moved if an earlier test used the same ports for something else."""
        test = Hookup(kind, direction)
        instruction = cable_change(self.config, self._cabled_for, test)
        if self.rival_tests and test not in self._cabled_for:
            instruction = contested_cables(self.config, [*self.rival_tests, *self._cabled_for], test)
        if self.simulation is not None:
            self.cable_simulators(test, length_m)
        elif instruction and not self.simulated:
            await self.ask(instruction)
        self._cabled_for = [*(earlier for earlier in self._cabled_for if earlier != test), test]

    def cable_simulators(self, test: Hookup, length_m: float | None = None) -> None:
        """Do on the simulators what an operator would do."""
        assert self.simulation is not None
        if wave := KINDS[test.kind].wave:
            channels = self.config.for_pair(test.direction).channels.model_dump(
                include={"transmitter", "receiver"}
            )
            self.simulation.connect_elements(wave, test.direction, tip_to_tip_m=length_m, channels=channels)
        else:
            self.simulation.connect(cast(Any, test.kind))

    async def safe_state(self) -> list[str]:
        """Turn the outputs off and hold the pressure. Returns what could not be confirmed."""
        steps = {
            f"The {name}'s output may still be on": cast(Generator, instrument).output_off()
            for name, instrument in self.instruments.items()
            if name.endswith("generator")
        }
        if self.pressure is not None:
            steps["The pressure may still be changing"] = self.pressure.hold()
        return await finish(_failures(steps))


async def _failures(steps: dict[str, Any]) -> list[str]:
    outcomes = await asyncio.gather(*steps.values(), return_exceptions=True)
    return [
        f"{what}: {error}"
        for what, error in zip(steps, outcomes, strict=True)
        if isinstance(error, Exception)
    ]


@contextmanager
def claim_rig(
    config: RigConfig, specimen: SpecimenConfig | None, simulation: "SimulatedRig | None" = None
) -> Iterator[Rig]:
    """Own the rig and make its drivers, without connecting them. `simulation` is one already running."""
    addresses = [_address(t) for t in config.instruments.values() if t.resource not in ("", SIMULATED)]
    with own(config.name, [store_claim(config.database.path, config.name), *addresses]):
        if simulation is not None or not config.starts_simulators:
            yield _build(config, simulation)
            return
        from benderlab.daq.rig.simulation import Specimen, simulated_rig, simulated_specimen

        seed = config.simulation.seed
        model = simulated_specimen(specimen, seed) if specimen else Specimen.draw(seed)
        with simulated_rig(config, model, _state_path(config, specimen)) as started:
            yield _build(config, started)


def _address(table: InstrumentConfig) -> str:
    return f"{table.options.get('adapter', '')} {table.resource}".upper()


def _state_path(config: RigConfig, specimen: SpecimenConfig | None) -> Path | None:
    """A real cell keeps its pressure between commands, so a simulated one does, until the files change."""
    if specimen is None:
        return None
    mounted = (
        f"{config.name} {config.simulation.seed} {specimen.model_dump_json(exclude={'notes', 'sample'})}"
    )
    digest = hashlib.sha256(mounted.encode()).hexdigest()[:8]
    return config.database.path.with_name(f"{config.database.path.name}-simulated-{digest}.json")


def _build(config: RigConfig, simulation: "SimulatedRig | None") -> Rig:
    instruments: dict[str, Instrument] = {}
    for name, table in config.instruments.items():
        resource, options = table.resource, table.driver_options
        if simulation is not None and resource == SIMULATED:
            resource = str(simulation.resources[name] or "")
        if _may_run_fast(table, resource):
            options = {"time_scale": config.simulation.speed, **options}
        role: Any = name.removeprefix("column_")
        instruments[name] = create_driver(role, table.model, resource, **options)
    return Rig(config, instruments, simulation)


def _may_run_fast(table: InstrumentConfig, resource: str) -> bool:
    """Drivers are made before anything has named itself, so a simulator is expected by its address."""
    return table.model.lower() in _BUILT_IN_WITH_LINK and ("127.0.0.1" in resource or "localhost" in resource)


def _refuse_hurrying_real_instruments(rig: Rig) -> None:
    """A real one can have a loopback address too, at the end of a tunnel."""
    for name, table in rig.config.instruments.items():
        hurried = rig.config.simulation.speed != 1 and _may_run_fast(table, table.resource)
        if hurried and not _SIMULATED_SERIAL.search(rig.instruments[name].identity):
            raise InputError(f"The {name} is no simulator. Remove the [simulation] table from the rig file.")


@asynccontextmanager
async def open_rig(
    config: RigConfig, specimen: SpecimenConfig | None = None, *, simulation: "SimulatedRig | None" = None
) -> AsyncIterator[Rig]:
    """Own and connect the rig. However the block ends, the outputs are left off."""
    with claim_rig(config, specimen, simulation) as rig:
        async with connected(rig):
            yield rig


@asynccontextmanager
async def connected(rig: Rig) -> AsyncIterator[None]:
    try:
        await _connect(rig)
        _refuse_hurrying_real_instruments(rig)
        yield
    finally:
        await finish(_failures({name: instrument.close() for name, instrument in rig.instruments.items()}))


async def _connect(rig: Rig) -> None:
    """Connect all at once, and name every instrument that failed."""
    attempts = (instrument.connect() for instrument in rig.instruments.values())
    errors = [e for e in await asyncio.gather(*attempts, return_exceptions=True) if e is not None]
    for error in errors:
        if not isinstance(error, InstrumentError) or len(errors) == 1:
            raise error
    if errors:
        raise RigError("\n".join(str(error) for error in errors))
