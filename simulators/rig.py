"""The whole simulated rig."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, get_args

from benderlab.simulators.analog import FrontPanel
from benderlab.simulators.bench import Bench, Elements
from benderlab.simulators.clock import Clock
from benderlab.simulators.column import Column
from benderlab.simulators.dg1000z import DG1000ZS, Dg1000Z
from benderlab.simulators.ds1000z import DS1000ZS, Ds1000Z
from benderlab.simulators.faults import INSTRUMENTS, KINDS, Fault
from benderlab.simulators.generator import Generator
from benderlab.simulators.generator_base import FunctionGenerator
from benderlab.simulators.generator_state import GENERATORS
from benderlab.simulators.infiniivision import INFINIIVISIONS, InfiniiVision
from benderlab.simulators.inspection import Inspection
from benderlab.simulators.instrument import Instrument
from benderlab.simulators.krohn_hite import KrohnHite
from benderlab.simulators.manual_generator import set_by_hand
from benderlab.simulators.pace import Pace
from benderlab.simulators.persistence import StateFile
from benderlab.simulators.prologix import ADDRESSES, Prologix
from benderlab.simulators.scope import Scope
from benderlab.simulators.scope_base import Oscilloscope
from benderlab.simulators.scope_setup import SCOPES
from benderlab.simulators.sdg import SDGS, Sdg
from benderlab.simulators.server import HOST, SocketServer, TerminalServer, open_link
from benderlab.simulators.specimen import Specimen, require_positive
from benderlab.simulators.vxi11 import Vxi11
from benderlab.simulators.waves import Route

_FASTEST = 1e6  # beyond this, a day's clock readings are too coarse to order bursts
T = TypeVar("T")
_GENERATORS: dict[str, Callable[[Bench], FunctionGenerator] | None] = {
    **{name: partial(Generator, model=model) for name, model in GENERATORS.items()},
    **{name: partial(Sdg, model=model) for name, model in SDGS.items()},
    **{name: partial(Dg1000Z, model=model) for name, model in DG1000ZS.items()},
    "MANUAL": None,
}
_SCOPES: dict[str, Callable[..., Oscilloscope]] = {
    **{name: partial(Scope, model=model) for name, model in SCOPES.items()},
    **{name: partial(InfiniiVision, model=model) for name, model in INFINIIVISIONS.items()},
    **{name: partial(Ds1000Z, model=model) for name, model in DS1000ZS.items()},
}


class SimulatedRig(Inspection):
    """Four instruments round one specimen, served on loopback while the `with` block lasts.

    `speed` makes all latencies and all physics run that much faster than the wall clock. `state_path` names
    a file in which the pressure and the specimen's condition outlive the process.
    """

    def __init__(
        self,
        specimen: Specimen | None = None,
        *,
        seed: int = 0,
        speed: float = 1.0,
        state_path: str | os.PathLike[str] | None = None,
        generator: str = "33220A",
        scope: str = "TDS2014C",
        filter: str | FrontPanel | None = "3944",
        channels: Mapping[str, int] | None = None,
        reversed_polarity: bool = False,
        mains_hz: float = 60.0,
        amplifier_gain: float | None = None,
        ports: Mapping[str, int] | None = None,
        prologix: bool = False,
        vxi11: bool | Collection[str] = False,
        pty: bool = False,
    ) -> None:
        require_positive(speed=speed, mains_hz=mains_hz, amplifier_gain=amplifier_gain)
        if speed > _FASTEST:
            raise ValueError(f"speed can be at most {_FASTEST:,.0f}, not {speed:g}.")
        self._ports = dict(ports or {})
        for name, port in self._ports.items():
            if name not in (*INSTRUMENTS, "prologix") or not 0 <= port <= 65535:
                raise ValueError(
                    f"Cannot serve {name!r} on port {port}. "
                    f"Ports are 0 to 65535, for {', '.join(INSTRUMENTS)} or prologix."
                )
        self._bench = bench = Bench(specimen or Specimen.draw(seed), Clock(speed), seed)
        bench.polarity = -1.0 if reversed_polarity else 1.0
        bench.mains_hz, bench.amplifier_gain = mains_hz, amplifier_gain
        make_generator = _model("generator", generator, _GENERATORS)
        self._generator = make_generator(bench) if make_generator else None
        if self._generator is None:
            set_by_hand(bench)
        instruments = [
            self._generator,
            _model("scope", scope, _SCOPES)(bench, cables=channels or {}),
            Pace(bench),
        ]
        self._instruments: dict[str, Instrument] = {each.role: each for each in instruments if each}
        if isinstance(filter, FrontPanel):
            bench.receiver_chain, bench.accelerometer_chain = filter.chains()
        elif filter is not None:
            self._instruments["filter"] = _model("filter", filter, {"3944": KrohnHite})(bench)
        if state_path is not None:
            state = StateFile(Path(state_path), bench)
            state.load()
            bench.save = state.save
        self._prologix, self._pty = prologix, pty
        self._vxi11 = INSTRUMENTS if vxi11 is True else vxi11 or ()
        self._servers = ExitStack()
        self._resources: dict[str, str | None] | None = None

    def __enter__(self) -> Self:
        if self._resources is not None:
            raise RuntimeError("This simulated rig is already being served.")
        self._bench.clock.stopped.clear()
        with ExitStack() as servers:
            self._resources = self._serve(servers)
            self._servers = servers.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bench.clock.stopped.set()
        self._servers.close()
        self._resources = None
        with self._bench.now() as bench:
            bench.save()

    def _serve(self, servers: ExitStack) -> dict[str, str | None]:
        resources: dict[str, str | None] = dict.fromkeys(INSTRUMENTS)
        on_bus: dict[int, Instrument] = {}
        for role, instrument in self._instruments.items():
            if self._prologix and role in ADDRESSES:
                on_bus[ADDRESSES[role]] = instrument
                resources[role] = f"GPIB0::{ADDRESSES[role]}::INSTR"
            elif self._pty and role == "pressure":
                terminal = TerminalServer(instrument)
                servers.callback(terminal.close)
                resources[role] = terminal.path
            elif role in self._vxi11 and role != "pressure":
                server = SocketServer(role, self._ports.get(role, 0), partial(Vxi11, instrument))
                servers.callback(server.close)
                resources[role] = f"TCPIP0::{HOST},{server.port}::INSTR"
            else:
                server = SocketServer(role, self._ports.get(role, 0), partial(open_link, instrument))
                servers.callback(server.close)
                form = "socket://{}:{}" if role == "pressure" else "TCPIP0::{}::{}::SOCKET"
                resources[role] = form.format(HOST, server.port)
        if on_bus:
            server = SocketServer("Prologix", self._ports.get("prologix", 0), partial(Prologix, on_bus))
            servers.callback(server.close)
            resources["prologix"] = f"PRLGX-TCPIP0::{HOST}::{server.port}::INTFC"
        return resources

    @property
    def resources(self) -> dict[str, str | None]:
        """VISA strings for `generator`, `filter` (None without a 3944) and `scope`; a URL for `pressure`."""
        if self._resources is None:
            raise RuntimeError("The rig is served only inside its `with` block.")
        return dict(self._resources)

    @property
    def output_on(self) -> bool:
        return self._generator.state.output if self._generator else self._present.live is not None

    def set_manual_generator(self, **knobs: Any) -> None:
        """Set `frequency_hz`, `amplitude_vpp`, `shape`, `cycles`, `period_s`, `inverted` or `on` by hand."""
        if self._generator is not None:
            raise ValueError('Only a rig with generator="manual" has one that is set by hand.')
        with self._bench.now() as bench:
            set_by_hand(bench, **knobs)

    def messages(self, instrument: str) -> list[str]:
        """The last 2000 messages that it received, each cut to 200 characters."""
        return list(self._instrument(instrument).messages.copy())

    def sleep(self, simulated_s: float) -> None:
        self._bench.clock.sleep(simulated_s)

    def set_tips_in_contact(self, touching: bool) -> None:
        with self._bench.now() as bench:
            bench.tips_in_contact = touching

    def set_looped_back(self, looped: bool) -> None:
        """Lead the generator straight to the filter and the scope, past the elements and the coils."""
        with self._bench.now() as bench:
            bench.silence()
            bench.looped_back = looped

    def set_attenuator(self, test: Route, attenuation_db: float) -> None:
        """Between the generator and the power amplifier, for one of the column tests."""
        with self._bench.now() as bench:
            bench.attenuators_db[test] = attenuation_db
            bench.recable()

    def connect(self, test: Route | None) -> None:
        """Cable the rig for one test only. With None the cabling follows the drive again."""
        if test not in (None, *get_args(Route)):
            raise ValueError(f"There is no cabling for {test!r}. Choose from: {', '.join(get_args(Route))}.")
        with self._bench.now() as bench:
            bench.connected = test
            bench.recable()

    def connect_elements(
        self,
        wave: Literal["s", "p"] = "s",
        direction: Literal["vh", "hv", "hh"] = "vh",
        *,
        tip_to_tip_m: float | None = None,
        channels: Mapping[str, int] | None = None,
    ) -> None:
        """Cable a pair of elements for a wave. `tip_to_tip_m` is for a pair in the specimen's side."""
        require_positive(tip_to_tip_m=tip_to_tip_m)
        with self._bench.now() as bench:
            bench.elements = Elements(wave, direction, tip_to_tip_m, channels or {})
        self.connect("bender")

    def mount_bar(self, added_inertia_kg_m2: float = 0.0) -> None:
        require_positive(added_inertia_kg_m2=added_inertia_kg_m2 or None)
        with self._bench.now() as bench:
            bench.bar = Column.bar(added_inertia_kg_m2)
            bench.recable()

    def mount_specimen(self) -> None:
        with self._bench.now() as bench:
            bench.bar = None
            bench.recable()

    def set_height(self, height_m: float, diameter_m: float | None = None) -> None:
        with self._bench.now() as bench:
            bench.specimen = bench.specimen.resized(height_m, diameter_m)
            bench.save()

    def set_amplifier_gain(self, gain: float | None) -> None:
        """Coil volts per generator volt. With None each test has its usual gain."""
        require_positive(gain=gain)
        with self._bench.now() as bench:
            bench.amplifier_gain = gain
            bench.recable()

    def set_cell_pressure(self, pressure_pa: float) -> None:
        """As a laboratory's own regulator would, at once."""
        require_positive(pressure_pa=pressure_pa or None)
        with self._bench.now() as bench:
            bench.cell.force(pressure_pa)
            bench.save()

    def set_back_pressure(self, pressure_pa: float) -> None:
        require_positive(pressure_pa=pressure_pa or None)
        with self._bench.now() as bench:
            bench.cell.set_back_pressure(pressure_pa)
            bench.save()

    def inject(
        self,
        name: str,
        instrument: str | None = None,
        *,
        after: int = 0,
        times: int | Literal["default"] | None = "default",
        on: str | None = None,
        amount: float | None = None,
        setting: str | None = None,
    ) -> Fault:
        """Let `after` occasions pass, then strike `times` times; with None, until `clear_faults`.

        With `on`, only messages that contain that text count. The result's `fired` counts the strikes.
        """
        fault = Fault.checked(name, instrument, after, times, on, amount, setting)
        target = self._instrument(fault.instrument)
        with self._bench.now() as bench:
            bench.faults.add(fault)
            if KINDS[name].occasion == "action" and fault.immediate and fault.falls_due(""):
                target.suffer(fault)
        return fault

    def clear_faults(self) -> None:
        """Stop all faults. What they have already changed stays changed."""
        with self._bench.now() as bench:
            bench.faults.clear()
            for instrument in self._instruments.values():
                instrument.hung = False

    def _instrument(self, role: str) -> Instrument:
        if role not in self._instruments:
            raise ValueError(f"This rig has no {role!r}. It has: {', '.join(self._instruments)}.")
        return self._instruments[role]


def _model(role: str, name: str, models: Mapping[str, T]) -> T:
    key = name.upper().replace(" ", "").replace("-", "")
    if key not in models:
        raise ValueError(f"No {role} {name!r} is simulated. Choose from: {', '.join(models)}.")
    return models[key]
