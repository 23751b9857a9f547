"""Everything that the instruments share: the specimen, the cables, the cell and the passing of time."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from benderlab.simulators import torsion
from benderlab.simulators.analog import Chain
from benderlab.simulators.bender import BenderPath
from benderlab.simulators.cell import Cell
from benderlab.simulators.clock import Clock
from benderlab.simulators.column import DRIVE, Column
from benderlab.simulators.faults import Faults
from benderlab.simulators.soil import Soil, stiffness_scatter
from benderlab.simulators.specimen import Specimen
from benderlab.simulators.vibration import Push, vibrate
from benderlab.simulators.waves import Drive, Route, Wave

TORQUE_PER_COIL_V = DRIVE.monitor_v_per_coil_v * DRIVE.torque_n_m_per_monitor_v
_LOWEST_BENDER_HZ, _HIGHEST_TORSIONAL_HZ = 500.0, 10.0
_HARMLESS_STRAIN, _DAMAGE_PER_DECADE, _WORST_DAMAGE = 3e-4, 0.03, 0.15


@dataclass(eq=False)
class Train:
    """A stretch of the generator's output, with the cabling and the column that it met."""

    wave: Wave
    start_s: float
    period_s: float  # 0: not repeated
    sync: bool
    route: Route
    reaches_bender: bool
    coil_gain: float  # 0: the coils are not connected
    column: Column
    cut_s: float = math.inf
    delay_s: float = 0.0  # of each burst after its sync edge

    @property
    def end_s(self) -> float:
        return self.cut_s if self.period_s else min(self.cut_s, self.start_s + self.wave.duration_s)

    def bursts_by(self, time_s: float) -> int:
        """How many counted bursts have begun."""
        if self.wave.duration_s == math.inf:
            return 0
        return math.ceil((time_s - self.start_s) / self.period_s) if self.period_s else 1


@dataclass(frozen=True)
class Scene:
    """The signal paths at the moment of a trigger."""

    path: BenderPath
    receiver_chain: Chain
    accelerometer_chain: Chain
    accelerometer_alive: bool
    route: Route
    looped_back: bool = False


@dataclass(frozen=True)
class Elements:
    """The pair of elements that is connected."""

    wave: str = "s"
    direction: str = "vh"
    path_m: float | None = None  # of a pair in the side
    channels: Mapping[str, int] = field(default_factory=dict)  # where they differ from the usual ones


class Bench:
    """Nothing here runs by itself. Whoever enters `now()` first works out what has happened meanwhile."""

    def __init__(self, specimen: Specimen, clock: Clock, seed: int) -> None:
        self.specimen, self.clock, self.seed = specimen, clock, seed
        self.faults = Faults()
        back_pa = specimen.back_pressure_pa
        self.cell = Cell(specimen.effective_stress_pa + back_pa, back_pa, self.faults)
        self.time_s = 0.0
        self.mains_hz = 60.0
        self.polarity = 1.0
        self.amplifier_gain: float | None = None
        self.connected: Route | None = None
        self.looped_back = False
        self.attenuators_db: dict[Route, float] = {}
        self.tips_in_contact = False
        self.elements = Elements()
        self.bar: Column | None = None
        self.receiver_chain: Chain = ()
        self.accelerometer_chain: Chain = ()
        self.overloaded: set[str] = set()
        self.trains: deque[Train] = deque(maxlen=32)
        self.live: Train | None = None
        self.bursts = 0
        self.max_bender_v = self.max_coil_v = self.max_strain = 0.0
        self.watchers: list[Callable[[], None]] = []  # told whenever time has moved on
        self.save: Callable[[], None] = lambda: None
        self._scatter = stiffness_scatter(specimen)
        self._lock = threading.RLock()

    @contextmanager
    def now(self) -> Iterator[Bench]:
        with self._lock:
            self.time_s = self.clock.now()
            self.cell.advance(self.time_s)
            for watcher in self.watchers:
                watcher()
            if self.live and self.live.end_s <= self.time_s:
                self.silence()
            yield self

    @property
    def damage(self) -> float:
        """The share of Gmax that large strains have cost."""
        decades = math.log10(max(self.max_strain / _HARMLESS_STRAIN, 1.0))
        return min(_DAMAGE_PER_DECADE * decades, _WORST_DAMAGE)

    def soil(self) -> Soil:
        return Soil.of(self.specimen, self.cell.felt_pa, self._scatter * (1 - self.damage))

    def soil_between_tips(self) -> Soil:
        soil, pair = self.soil(), self.elements
        if pair.direction == "vh":
            return soil
        return soil.across(pair.path_m or 0.9 * soil.diameter_m, horizontal_motion=pair.direction == "hh")

    def column(self) -> Column:
        return self.bar or Column.of(self.soil())

    def scene(self) -> Scene:
        polarity = 0.0 if self.faults.engaged("dead_receiver") else self.polarity
        return Scene(
            path=BenderPath(
                self.soil_between_tips(), self.tips_in_contact, polarity, self.elements.wave == "p"
            ),
            receiver_chain=self.receiver_chain,
            accelerometer_chain=self.accelerometer_chain,
            accelerometer_alive=not self.faults.engaged("dead_accelerometer"),
            route=self.connected or (self.trains[-1].route if self.trains else "bender"),
            looped_back=self.looped_back,
        )

    def emit(self, wave: Wave, period_s: float, sync: bool, delay_s: float = 0.0) -> None:
        self.silence()
        route = self.connected or _usual_route(wave.frequency_hz)
        gain = self.amplifier_gain or (DRIVE.torsional_gain if route == "torsional" else DRIVE.resonant_gain)
        gain = 1.0 if self.looped_back else gain * 10 ** (-self.attenuators_db.get(route, 0.0) / 20)
        self.live = Train(
            wave,
            self.time_s + delay_s,
            period_s,
            sync,
            route,
            reaches_bender=self.connected in (None, "bender"),
            coil_gain=0.0 if self.connected == "bender" else gain,
            column=self.column(),
            delay_s=delay_s,
        )
        self.trains.append(self.live)
        if self.looped_back:
            return
        if route == "bender":
            self.max_bender_v = max(self.max_bender_v, wave.extreme_v)
        else:
            self.max_coil_v = max(self.max_coil_v, wave.extreme_v * gain)

    def silence(self) -> None:
        train, self.live = self.live, None
        if train is None:
            return
        if train.end_s > self.time_s:
            train.cut_s = self.time_s
        self.bursts += train.bursts_by(self.time_s)
        shakes = train.route != "bender" and not self.looped_back
        if shakes and (strain := _peak_strain(train)) > self.max_strain:
            self.max_strain = strain
            self.save()

    def recable(self) -> None:
        """The operator has changed something: a running output goes on, into whatever is there now."""
        if train := self.live:
            endless = train.end_s == math.inf
            self.silence()
            if endless:
                self.emit(train.wave, train.period_s, train.sync, train.delay_s)


def _usual_route(frequency_hz: float) -> Route:
    if frequency_hz >= _LOWEST_BENDER_HZ:
        return "bender"
    return "torsional" if frequency_hz <= _HIGHEST_TORSIONAL_HZ else "resonant"


def pushes(drive: Drive, coil_gain: float, until_s: float, most: int) -> list[Push]:
    torque_per_v = coil_gain * TORQUE_PER_COIL_V
    return [Push(drive.wave, start, lasts, torque_per_v) for start, lasts in drive.bursts(until_s, most)]


def _peak_strain(train: Train) -> float:
    drive = Drive(train.wave, 0.0, train.period_s, train.cut_s - train.start_s)
    column, bursts = train.column, tuple(pushes(drive, train.coil_gain, train.end_s - train.start_s, most=8))
    if not bursts or not column.strain_per_twist:
        return 0.0
    if torsion.is_slow(column, bursts[0]):
        return torsion.peak_twist(column, bursts[0]) * column.strain_per_twist
    return vibrate(column, bursts).peak_twist * column.strain_per_twist
