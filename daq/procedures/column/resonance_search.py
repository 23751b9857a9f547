"""Finds the resonance, and follows it up in amplitude, with as few bursts as it can."""

import math
from dataclasses import dataclass

from benderlab.analysis.column.decay import hum_after_burst
from benderlab.analysis.column.hum import MAINS_LINES_HZ
from benderlab.analysis.column.records import BurstRecord, SteadyState, UnusableRecordError, steady_state
from benderlab.analysis.column.resonance import Chain, Oscillator, detuning_rad, through
from benderlab.daq.procedures.column.forecast import MOST_GROWTH, forecast
from benderlab.daq.procedures.column.recorder import CoilBurst, ColumnRecorder

TUNED_RAD = math.radians(12)
_MOST_SEARCH_ROUNDS = 8
_MOST_TRIES = 4
_FLANK_OFFSET = 0.12
_CAPTURES_PER_LEVEL = 8
_LEAST_DAMPING = 0.001
_LONGEST_DELAY_S = 45.0
_LONGEST_WINDOW_CYCLES = 95
"""The scope may round this up by 2.5, which still leaves ten samples to a cycle."""
_MAINS_CLEARANCE = 0.04


@dataclass(frozen=True)
class Tuned:
    record: BurstRecord
    point: SteadyState
    oscillator: Oscillator


class Tuner:
    def __init__(self, recorder: ColumnRecorder, inertia_kg_m2: float) -> None:
        self.recorder = recorder
        self.chain = Chain(inertia_kg_m2=inertia_kg_m2)
        """The declared slope, until `search` has measured it."""
        self.history: list[Oscillator] = []
        self.visited: list[tuple[str, SteadyState]] = []
        self.hum_v: dict[float, float] = {}
        """By mains line, as last seen."""
        self.hum_removed = False
        """Whether the last burst at resonance decayed enough for that."""
        self._boost = 1.0

    async def search(self, twist_rad: float, band_hz: tuple[float, float], guess_hz: float | None) -> None:
        """Far below resonance the accelerometer sees nothing, so a guess that fails is dropped."""
        if guess_hz is not None:
            try:
                return await self._search(twist_rad, band_hz, guess_hz)
            except UnusableRecordError as error:
                if error.flag not in ("no_response", "no_coil_drive", "no_resonance"):
                    raise
                self._boost = 1.0
        return await self._search(twist_rad, band_hz, None)

    async def _search(self, twist_rad: float, band_hz: tuple[float, float], guess_hz: float | None) -> None:
        """Come down by octaves, then close in with a pair of bursts that flank the resonance.

        Above resonance the acceleration is torque over inertia whatever the specimen, so it can be ranged.
        """
        least_hz, most_hz = band_hz
        start = (1.4 * guess_hz, 0.8 * guess_hz) if guess_hz else (most_hz / 1.5, most_hz / 3)
        pair = [await self._probe(hz, twist_rad, None) for hz in start]
        for _ in range(_MOST_SEARCH_ROUNDS):
            chain, found = through(*pair)
            low_hz, high_hz = sorted(point.frequency_hz for point in pair)
            margin_hz = 0.2 * (high_hz - low_hz)
            if high_hz < 1.5 * low_hz and low_hz + margin_hz < found.frequency_hz < high_hz - margin_hz:
                if not least_hz <= found.frequency_hz <= most_hz:
                    break
                self.chain, self.history = chain, [_plausible(found)]
                return
            if found.frequency_hz < low_hz / 2.3:
                if low_hz < least_hz:
                    break
                pair = [
                    min(pair, key=lambda p: p.frequency_hz),
                    await self._probe(low_hz / 2, twist_rad, None),
                ]
            elif found.frequency_hz > most_hz and high_hz > most_hz:
                break
            else:
                centre_hz = min(found.frequency_hz, most_hz)
                self.chain = Chain(inertia_kg_m2=_within(abs(chain.inertia_kg_m2), self.chain.inertia_kg_m2))
                flanks_hz = (centre_hz * (1 + _FLANK_OFFSET), centre_hz * (1 - _FLANK_OFFSET))
                pair = [await self._probe(hz, twist_rad, centre_hz) for hz in flanks_hz]
        raise UnusableRecordError("no_resonance")

    async def tune(self, twist_rad: float) -> Tuned:
        """Approach this amplitude from below, at resonance. Failing that, return the closest burst."""
        tries: list[Tuned] = []
        while twist_rad > MOST_GROWTH * self.history[-1].twist_rad and len(self.history) < 100:
            step = self.history[-1].twist_rad * MOST_GROWTH
            if (await self._shake_at(step, 0.0)).point.twist_rad < step / 2.5:
                break
        for attempt in range(_MOST_TRIES):
            # Started from rest, a softening column can stay on the low branch of its leaning peak.
            # A little above resonance there is only one branch.
            stuck = attempt >= 2 and tries[-1].point.twist_rad < 0.7 * twist_rad
            aim = min(twist_rad, MOST_GROWTH * max(point.twist_rad for point in self.history))
            tries.append(await self._shake_at(aim, 0.5 if stuck else 0.0, patience=1 + attempt))
            if self._miss(tries[-1], twist_rad) <= 1:
                break
        return min(tries, key=lambda tuned: self._miss(tuned, twist_rad))

    async def remeasure_slope(self, twist_rad: float) -> None:
        """Flank the resonance again, with more signal than the search had."""
        hz = self.history[-1].frequency_hz
        self._boost = 1.0
        pair = [await self._probe(hz * (1 + side * _FLANK_OFFSET), twist_rad, hz) for side in (1, -1)]
        self.chain = min(self.chain, through(*pair)[0], key=lambda chain: chain.error)

    async def check(self, harmless: Oscillator) -> None:
        """After a break, a burst at small strain shows that the sensors work, and the amplifier's gain."""
        hz, damping = harmless.frequency_hz, harmless.damping
        await self._fire(
            self._shot("check", hz, self.chain.torque_nm(harmless, hz), harmless.twist_rad, damping)
        )

    async def flank(self, peak: Tuned) -> list[BurstRecord]:
        """Bursts of the peak's torque at the two half-power frequencies."""
        half = forecast([*self.history, peak.oscillator], peak.oscillator.twist_rad / math.sqrt(2))
        offset = math.sqrt(max(2 * peak.oscillator.loss**2 - half.loss**2, 0))
        offsets = [half.omega2 - peak.oscillator.omega2 + side * offset for side in (1, -1)]
        sides = [await self._flank_at(peak, half, offset) for offset in offsets]
        for offset, (_, detuning) in zip(offsets, list(sides), strict=True):
            if not 0.8 < detuning < 1.25 and self.recorder.captures < _CAPTURES_PER_LEVEL:
                sides.append(await self._flank_at(peak, half, offset / min(max(detuning, 0.6), 1.5)))
        return [record for record, _ in sides]

    async def _flank_at(self, peak: Tuned, half: Oscillator, offset: float) -> tuple[BurstRecord, float]:
        """The record, and its detuning on a scale on which half power is 1."""
        hz = math.sqrt(max(peak.oscillator.omega2 + offset, peak.oscillator.omega2 / 10)) / (2 * math.pi)
        shot = self._shot("half_power", hz, peak.point.torque_nm, peak.point.twist_rad, half.damping)
        record, point = await self._fire(shot)
        drop = abs(point.stiffness / self.chain.factor(hz)) / peak.oscillator.loss
        return record, math.sqrt(max(drop**2 - 1, 0))

    async def _shake_at(self, twist_rad: float, above: float, patience: int = 1) -> Tuned:
        wanted = forecast(self.history, twist_rad)
        hz = math.sqrt(wanted.omega2 + above * wanted.loss) / (2 * math.pi)
        torque_nm = self.chain.torque_nm(wanted, hz)
        slowest = min(wanted.damping, self.history[-1].damping * 1.5) / math.sqrt(patience)
        record, point = await self._fire(self._shot("resonance", hz, torque_nm, 1.1 * twist_rad, slowest))
        oscillator = self.chain.oscillator(point)
        if oscillator.omega2 <= 0:
            raise UnusableRecordError("no_resonance")
        self.history.append(_plausible(oscillator))
        return Tuned(record, point, self.history[-1])

    def _miss(self, tuned: Tuned, twist_rad: float) -> float:
        """At most 1 for a burst that is good enough."""
        least_nm, most_nm = self.recorder.torque_range_nm
        ratio = tuned.point.twist_rad / twist_rad
        pinned = (
            tuned.point.torque_nm < 1.05 * least_nm if ratio > 1 else tuned.point.torque_nm > 0.98 * most_nm
        )
        amplitude = 0 if pinned else min(abs(math.log(ratio)) / 0.12, 2)
        phase = abs(detuning_rad(tuned.oscillator, tuned.point)) / TUNED_RAD
        return max(amplitude, phase, 0 if tuned.point.settled else 3)

    async def _probe(self, hz: float, twist_rad: float, resonance_hz: float | None) -> SteadyState:
        """Should this burst happen to hit the resonance, the twist is about ten times that asked for."""
        hz, twist_rad = _clear_of_mains(hz), min(twist_rad, self.recorder.twist_limit_rad / 12)
        distance = abs(1 - (resonance_hz / hz) ** 2) if resonance_hz else 0.2
        torque_nm = abs(self.chain.inertia_kg_m2) * (2 * math.pi * hz) ** 2 * distance * twist_rad
        expected_rad = twist_rad * (1.5 if resonance_hz else 0.7)
        window_s = self.recorder.window_s(30 / hz)
        start_s = min((80 if resonance_hz else 30) / hz, _LONGEST_DELAY_S - window_s)
        while True:
            shot = CoilBurst(
                purpose="search",
                frequency_hz=hz,
                torque_nm=torque_nm * self._boost,
                cycles=math.ceil((start_s + window_s) * hz),
                start_s=start_s,
                duration_s=window_s,
                twist_rad=expected_rad * self._boost,
            )
            try:
                return (await self._fire(shot))[1]
            except UnusableRecordError as error:
                # A dead sensor looks like a weak signal, so the drive is raised only once.
                safe = 100 * twist_rad < self.recorder.twist_limit_rad
                if error.flag not in ("no_response", "no_coil_drive") or self._boost > 1 or not safe:
                    raise
                self._boost = 5.0

    def hidden_hum(self, point: SteadyState) -> float:
        """Hum too close to this burst's frequency to be taken out, as a fraction of its signal."""
        near = (v for line, v in self.hum_v.items() if abs(line - point.frequency_hz) < point.resolution_hz)
        return sum(near) / point.signal_v

    def _loud_hum(self, hz: float, twist_rad: float) -> list[float]:
        signal_v = twist_rad * (2 * math.pi * hz) ** 2 * self.recorder.sensors.motion_v_per_unit
        return [line for line, volts in self.hum_v.items() if volts > 0.01 * signal_v]

    def _shot(self, purpose: str, hz: float, torque_nm: float, twist_rad: float, damping: float) -> CoilBurst:
        """The start of the burst dies to 0.3 % before the record begins. Its end is followed by the decay."""
        share = 0.5 if purpose == "resonance" else 1.0
        beats_s = max(
            (1.5 / max(abs(hz - line), 1e-3) for line in self._loud_hum(hz, twist_rad)), default=0.0
        )
        cycles = max(min(max(0.35 / damping, 14), 30), min(beats_s * hz / share, _LONGEST_WINDOW_CYCLES))
        window_s = self.recorder.window_s(cycles / hz)
        steady_s = min(max(max(6, 0.5 / damping) / hz, beats_s), share * window_s)
        start_s = min(5.8 / (2 * math.pi * damping * hz), _LONGEST_DELAY_S - window_s)
        cycles = math.ceil((start_s + steady_s) * hz)
        return CoilBurst(
            purpose=purpose,
            frequency_hz=hz,
            torque_nm=torque_nm,
            cycles=cycles,
            start_s=cycles / hz - steady_s,
            duration_s=window_s,
            twist_rad=twist_rad,
        )

    def _without_hum(self, record: BurstRecord, twist_rad: float) -> BurstRecord:
        hum = hum_after_burst(record, self._loud_hum(record.frequency_hz, twist_rad))
        self.hum_v |= {hz: abs(phasor / complex(record.filter.response(hz))) for hz, phasor in hum.items()}
        self.hum_removed = bool(hum)
        return record.without(hum).without_drive_hum(list(hum))

    async def _fire(self, shot: CoilBurst) -> tuple[BurstRecord, SteadyState]:
        record = await self.recorder.fire(shot)
        if shot.purpose == "resonance" and not record.clipped:
            record = self._without_hum(record, shot.twist_rad)
        point = steady_state(record, self.recorder.sensors)
        self.visited.append((shot.purpose, point))
        if shot.purpose == "search":
            # These are only suspects: ringing at the resonance can pass for a mains line near it.
            self.hum_v |= point.hum_v
        if point.twist_rad > self.recorder.twist_limit_rad:
            raise UnusableRecordError("strain_limit_passed")
        return record, point


def _clear_of_mains(hz: float) -> float:
    for line in MAINS_LINES_HZ:
        if abs(hz / line - 1) < _MAINS_CLEARANCE:
            return line * (1 + math.copysign(_MAINS_CLEARANCE, hz - line))
    return hz


def _plausible(oscillator: Oscillator) -> Oscillator:
    """Far from resonance, noise can make the loss negative. Steering needs it above zero."""
    loss = max(oscillator.loss, 2 * _LEAST_DAMPING * oscillator.omega2)
    return Oscillator(twist_rad=oscillator.twist_rad, omega2=oscillator.omega2, loss=loss)


def _within(measured: float, assumed: float) -> float:
    """A rough slope may lower the next burst's torque freely, but raise it only so far."""
    return min(measured, 2 * abs(assumed))
