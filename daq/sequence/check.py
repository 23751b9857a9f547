"""Writes out a sequence's repeats and stages, and checks every step before anything moves."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.column import TorsionalSettings
from benderlab.daq.config.kinds import Hookup
from benderlab.daq.config.pressure import OPERATOR
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.cabling import cable_change, contested_cables
from benderlab.daq.sequence import limits, steps
from benderlab.daq.sequence.plan import Due, Plan, PlannedStep, spell_duration
from benderlab.daq.sequence.sizes import updated
from benderlab.daq.sequence.steps import MOST_STEPS, Sequence, Step

# Rough times, taken from the simulators at the real instruments' pace.
_BENDER_SETUP_S, _BENDER_RECORDS = 8.0, 4
_RESONANT_LEVEL_S, _TORSIONAL_LEVEL_S, _USUAL_LEVELS = 30.0, 10.0, 10


def check_sequence(sequence: Sequence, config: RigConfig, specimen: SpecimenConfig | None) -> Plan:
    """Raises InputError for the first step that this rig or specimen cannot take."""
    source = sequence.source.name if sequence.source else f"Sequence {sequence.name!r}"
    if specimen is None:
        raise InputError(f"{source} needs a specimen file.")
    if (count := _count(sequence.steps)) > MOST_STEPS:
        raise InputError(
            f"{source} has {count:,} steps with its repeats written out, and may have {MOST_STEPS:,}. "
            "Repeat less often, or split it."
        )
    planner = _Planner(config, specimen, source, _tests(config, sequence.steps))
    planner.add_all(sequence.steps, ())
    return Plan(sequence.name, tuple(planner.planned))


def _count(listed: Iterable[Step]) -> int:
    total = 0
    for step in listed:
        if isinstance(step, steps.Stages):
            total += _count(step.targets) + len(step.targets) * _count(step.steps)
        elif isinstance(step, steps.Repeat):
            waits = (step.rounds - (not step.due_s(0))) if step.due_s(step.rounds - 1) else 0
            total += waits + step.rounds * _count(step.steps)
        else:  # a load may need a ramp as well
            total += 1 + (isinstance(step, steps.Load) and step.horizontal_kpa is not None)
    return total


def _tests(config: RigConfig, listed: Iterable[Step]) -> list[Hookup]:
    found: list[Hookup] = []
    for step in listed:
        found += _tests(config, step.steps) if isinstance(step, steps.Group) else []
        found += [hookup] if (hookup := _hookup(config, step)) else []
    return list(dict.fromkeys(found))


def _hookup(config: RigConfig, step: Step) -> Hookup | None:
    if step.test is None:
        return None
    usual = getattr(getattr(config, step.test), "direction", "vh")
    direction = step.given().get("direction", usual)
    # A pair that the rig lacks is refused with its own step.
    return Hookup(step.test, direction) if direction in ("vh", *config.pairs) else None


class _Planner:
    """Follows the pressure, the size and the cables through the steps."""

    def __init__(self, config: RigConfig, specimen: SpecimenConfig, source: str, tests: list[Hookup]) -> None:
        self.planned: list[PlannedStep] = []
        self._config, self._source, self._all_tests = config, source, tests
        self._state = specimen.state()
        self._cell_pa: float | None = None
        self._deviator_kpa = 0.0
        self._vented = self._size_unknown = False
        self._cabled_for: list[Hookup] = []
        self._now_s = 0.0

    def add_all(self, listed: Iterable[Step], parent: tuple[int, ...]) -> None:
        for number, step in enumerate(listed, 1):
            position = (*parent, number)
            if isinstance(step, steps.Repeat):
                self._add_repeat(step, position)
            elif isinstance(step, steps.Stages):
                for target in step.targets:
                    self._add_checked(target, position, step.rate_kpa_s)
                    self.add_all(step.steps, position)
            else:
                self._add_checked(step, position)

    def _add_repeat(self, repeat: steps.Repeat, position: tuple[int, ...]) -> None:
        anchor, began_s = len(self.planned) + 1, self._now_s
        for index in range(repeat.rounds):
            if due_s := repeat.due_s(index):
                left_s = max(0.0, began_s + due_s - self._now_s)
                text = f"Wait for round {index + 1} of {repeat.rounds}, at {spell_duration(due_s)}"
                self._add(steps.Wait(seconds=left_s), text, left_s, due=Due(anchor, due_s))
            self.add_all(repeat.steps, position)

    def _add_checked(self, step: Step, position: tuple[int, ...], rate_kpa_s: float | None = None) -> None:
        try:
            self._check_confined(step)
            if isinstance(step, steps.Load):
                self._add_load(step, rate_kpa_s)
            else:
                self._add_step(step)
        except InputError as error:
            raise InputError(f"{self._source}, step {'.'.join(map(str, position))}: {error}") from None

    def _check_confined(self, step: Step) -> None:
        harmless = isinstance(step, steps.Ask | steps.Wait | steps.Update | steps.Vent)
        if self._vented and self._config.limits.min_effective_stress_kpa > 0 and not harmless:
            raise InputError(
                "This follows a vent, which takes the specimen below limits.min_effective_stress_kpa. "
                "Vent last."
            )

    def _add_step(self, step: Step) -> None:
        match step:
            case steps.Pressure() | steps.Vent():
                self._add_ramp(step)
            case steps.BackPressure():
                self._add_back_pressure(step)
            case steps.Wait():
                due = Due(len(self.planned) + 1, step.duration_s)
                self._add(step, f"Wait {spell_duration(step.duration_s)}", step.duration_s, due=due)
            case steps.WaitForPressure():
                limits.check_readable(self._config)
                text = (
                    f"Wait until the pressure stays within {step.change_kpa:g} kPa for {step.minutes:g} min"
                )
                self._add(step, text, 60 * step.minutes, open_ended=True)
            case steps.WaitForVs():
                each_s = _bender_s(limits.check_test(self._config, self._state, step))
                least_s = each_s + (step.readings - 1) * max(60 * step.every_minutes, each_s)
                text = f"Benders every {step.every_minutes:g} min until Vs is within {step.change_pct:g} %"
                self._add(step, text, least_s, open_ended=True)
            case steps.Bender() | steps.BenderP():
                settings = limits.check_test(self._config, self._state, step)
                name = "Benders" if isinstance(step, steps.Bender) else "P wave"
                name += f" ({settings.direction})" * (settings.direction != "vh")
                self._add(step, f"{name}, {settings.stacks} stacks", _bender_s(settings))
            case steps.Resonant() | steps.Torsional():
                self._add_column(step)
            case steps.Update():
                self._add_update(step)
            case steps.Ask():
                self._add(step, f"Ask: {' '.join(step.message.split())}", 0.0, open_ended=True)
            case _:
                raise InputError(f"{type(step).__name__} is not a step that a sequence can run.")

    def _add_ramp(self, step: steps.Pressure | steps.Vent) -> None:
        source, back_pa = limits.pressure_source(self._config), self._state.back_pressure_pa
        rate_pa_s = limits.ramp_rate_pa_s(self._config, step)
        from_pa = 0.0 if self._vented else self._cell_pa or self._state.cell_pressure_pa or back_pa
        if isinstance(step, steps.Vent):
            limits.check_vent(self._state)
            if self._deviator_kpa:
                raise InputError("The specimen is still loaded. First add a load step with deviator_kpa = 0.")
            if self._config.limits.min_effective_stress_kpa > 0 and not step.below_floor:
                raise InputError(
                    "A vent takes the specimen below limits.min_effective_stress_kpa, and a sand collapses. "
                    "If the test ends here, add below_floor = true to the step."
                )
            self._cell_pa, text = None, "Vent the cell"
        else:
            self._cell_pa = limits.set_point_pa(self._config, self._state, step)
            self._check_vertical()
            what = "Horizontal effective" if self._deviator_kpa else "Effective"
            text = f"{what} stress to {(self._cell_pa - back_pa) / 1e3:g} kPa"
            text += f" (cell {self._cell_pa / 1e3:g} kPa)" if back_pa else ""
        self._vented = self._cell_pa is None
        duration_s = abs((self._cell_pa or 0) - from_pa) / rate_pa_s + source.settle_s
        self._add(step, text, duration_s, open_ended=source.model == OPERATOR)

    def _add_load(self, step: steps.Load, rate_kpa_s: float | None) -> None:
        """In a cell, the plan ramps to the horizontal stress, and has the operator add the deviator."""
        has_cell, horizontal_kpa = self._config.pressure is not None, step.horizontal_kpa
        if not has_cell and horizontal_kpa is not None:
            self._state = self._state.with_stress(1e3 * horizontal_kpa)
            text = (
                f"Vertical effective stress to {step.sigma_v_kpa:g} kPa (horizontal {horizontal_kpa:g} kPa)"
            )
            return self._add(step, text, 0.0, open_ended=True)
        ramps = []
        if horizontal_kpa is not None:
            ramps.append(steps.Pressure(effective_stress_kpa=horizontal_kpa, rate_kpa_s=rate_kpa_s))
        elif (horizontal_kpa := self._horizontal_kpa()) is None:
            raise InputError(
                "The horizontal stress is not known here. Give sigma_v_kpa with sigma_h_kpa or k0, "
                "or put a pressure step before this one."
            )
        deviator_kpa = step.deviator_kpa if step.sigma_v_kpa is None else step.sigma_v_kpa - horizontal_kpa
        assert deviator_kpa is not None
        # The cell rises before the load does and falls after it, so that the specimen is not sheared between.
        ramp_first = horizontal_kpa >= (self._horizontal_kpa() or 0.0)
        for ramp in ramps * ramp_first:
            self._add_ramp(ramp)
        self._deviator_kpa = deviator_kpa
        self._check_vertical()
        text = f"Deviator stress to {deviator_kpa:g} kPa (vertical {horizontal_kpa + deviator_kpa:g} kPa)"
        self._add(steps.Load(deviator_kpa=deviator_kpa), text, 0.0, open_ended=True)
        for ramp in ramps * (not ramp_first):
            self._add_ramp(ramp)
        return None

    def _horizontal_kpa(self) -> float | None:
        if self._cell_pa is not None:
            return (self._cell_pa - self._state.back_pressure_pa) / 1e3
        stated_pa = self._state.cell_stress_pa if self._config.pressure is None else None
        return None if stated_pa is None else stated_pa / 1e3

    def _check_vertical(self) -> None:
        vertical_kpa = (self._horizontal_kpa() or 0.0) + self._deviator_kpa
        floor_kpa = self._config.limits.min_effective_stress_kpa
        if self._deviator_kpa < 0 and round(vertical_kpa, 6) < floor_kpa:
            raise InputError(
                f"The vertical effective stress would be {vertical_kpa:g} kPa, below the rig's "
                f"limits.min_effective_stress_kpa of {floor_kpa:g}. Raise it."
            )

    def _add_back_pressure(self, step: steps.BackPressure) -> None:
        if self._cell_pa is None:
            raise InputError("The cell pressure is not known here. Put a pressure step before this one.")
        limits.check_back_pressure(self._config, self._cell_pa, step.back_pressure_kpa)
        self._state = replace(self._state, back_pressure_pa=1e3 * step.back_pressure_kpa)
        self._check_vertical()
        stress_kpa = self._cell_pa / 1e3 - step.back_pressure_kpa
        text = f"Back pressure to {step.back_pressure_kpa:g} kPa (effective stress {stress_kpa:g} kPa)"
        self._add(step, text, 0.0, open_ended=True)

    def _add_column(self, step: steps.Resonant | steps.Torsional) -> None:
        settings = limits.check_test(self._config, self._state, step)
        strains = settings.strains_pct
        name, level_s = "Resonant column", _RESONANT_LEVEL_S
        if isinstance(settings, TorsionalSettings):
            name = f"Torsional shear at {settings.frequency_hz:g} Hz"
            level_s = _TORSIONAL_LEVEL_S + 1.5 * settings.cycles / settings.frequency_hz
        levels = len(strains) if strains else _USUAL_LEVELS
        span = f"{strains[0]:g}{f' to {strains[-1]:g}' if levels > 1 else ''} %" if strains else "curve"
        self._add(step, f"{name}, strain {span}", level_s * (levels + settings.repeat_smallest))

    def _add_update(self, step: steps.Update) -> None:
        # After a size that only the operator knows, later ones can be judged only when they come.
        self._size_unknown |= bool(step.ask)
        if not self._size_unknown:
            self._state = updated(self._state, step.sizes)
        parts = [f"{key} = {value:g}" for key, value in step.sizes.items()] + [f"ask {k}" for k in step.ask]
        self._add(step, f"Update the size: {', '.join(parts)}", 0.0, open_ended=bool(step.ask))

    def _add(self, step: Step, description: str, duration_s: float, **more: Any) -> None:
        hookup = _hookup(self._config, step)
        self.planned.append(
            PlannedStep(
                number=len(self.planned) + 1,
                kind=step.do,
                description=description,
                start_s=self._now_s,
                duration_s=duration_s,
                cable_change=self._cable(hookup) if hookup else None,
                cell_pressure_pa=self._cell_pa,
                step=step,
                hookup=hookup,
                **more,
            )
        )
        self._now_s += duration_s

    def _cable(self, test: Hookup) -> str | None:
        earlier = self._cabled_for
        self._cabled_for = [*(other for other in earlier if other != test), test]
        if test not in earlier:
            return contested_cables(self._config, self._all_tests, test)
        return cable_change(self._config, earlier, test)


def _bender_s(settings: BenderSettings) -> float:
    records = len(settings.frequencies_khz or ()) or _BENDER_RECORDS
    shot_s = 1.2 if settings.stacking == "host" else settings.ring_down_ms / 1e3
    return _BENDER_SETUP_S + records * (4.0 + settings.most_stacks * shot_s)
