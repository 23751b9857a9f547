"""Gives meaning to a file's numeric columns: which is time, which are channels, and in what units."""

import re
from dataclasses import dataclass, field

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.headings import (
    FOREIGN,
    SCALED,
    SECONDS,
    SPECTRAL,
    VOLTS,
    ColumnHeading,
    option_unit,
    parse_unit,
)
from benderlab.analysis.files.layout import Layout, Settings
from benderlab.analysis.files.stated import header_number
from benderlab.analysis.files.timebase import TimeBase, Where, fit_time_base, is_ramp, rises
from benderlab.analysis.files.types import ReadOptions, TraceFile, unused_name
from benderlab.analysis.types import FloatArray

# What a bender record can be. A unit is inferred only where no other fits these bounds.
_DURATION_S = (50e-6, 1.0)
_LONGEST_STEP_S = 100e-6
_SKIPPED = ColumnHeading("", FOREIGN)


def setting_number(settings: Settings, key: str) -> float | None:
    """Siglent writes `Analog:14000` and `CH1:0.5`."""
    return header_number(re.sub(r"^\w+:\s*(\S+).*", r"\1", settings.get(key, "")))


def refuse_other_kinds(layout: Layout, name: str) -> None:
    """A spectrum or an envelope, which would read as a plausible trace."""
    every = (layout.settings, *layout.side_settings.values())
    first, *others = layout.headings
    timed = any(heading.unit in SECONDS for heading in layout.headings)
    if (
        any(parse_unit(settings.get("horizontal units", "")) == SPECTRAL for settings in every)
        or (first.is_spectral and not timed)
        or (others and all(heading.unit == SPECTRAL for heading in others))
    ):
        raise spectrum_error(name)
    if any(s.get("pt fmt", s.get("point format", "")).upper().startswith("ENV") for s in every):
        raise envelope_error(name)
    if len(others) > 1 and all(heading.is_extreme for heading in others):
        raise envelope_error(name)


def spectrum_error(name: str) -> InputError:
    return InputError(f"{name} is a spectrum, not a trace in time. Save the channel itself, not the FFT.")


def envelope_error(name: str) -> InputError:
    return InputError(
        f"{name} holds peak-detect pairs, not a trace. Record it again in sample or average mode."
    )


@dataclass
class Columns:
    name: str
    layout: Layout
    values: FloatArray
    where: Where
    options: ReadOptions
    notes: list[str] = field(default_factory=list)

    def to_traces(self, form: str) -> TraceFile:
        """The channels in volts, on their time base."""
        self.notes.extend(self.layout.stated.notes)
        clipped = {at for at in range(self.values.shape[1]) if self._fill_over_range(at)}
        counters = [at for at in range(self.values.shape[1]) if self._is_counter(at)]
        times = self._time_columns(counters)
        t0_s, dt_s = self._time_base(times, counters)
        channels: dict[str, FloatArray] = {}
        clipped_names = set()
        spare = [at for at in range(self.values.shape[1]) if at not in (*times, *counters)]
        for number, at in enumerate(spare, 1):
            heading = self._channel_heading(at)
            name = unused_name(heading.name or f"CH{number}", channels)
            if heading.unit in (SPECTRAL, FOREIGN) or "peak detect" in name.casefold():
                if heading.name or heading.unit == SPECTRAL:
                    self.notes.append(f"Column {name} is not a voltage trace, and was left out.")
                continue
            channels[name] = self._volts(at, heading)
            if at in clipped:
                clipped_names.add(name)
                self.notes.append(f"{name} has over-range marks, and is read as clipped. Use a larger range.")
        if not channels:
            raise InputError(f"{self.name} has a time column but no channel. Save the voltages beside it.")
        self.notes.extend(
            f"Column {title} holds no samples, and was left out." for title in self.layout.unread
        )
        notes = tuple(dict.fromkeys(self.notes))
        return TraceFile(
            name=self.name,
            form=form,
            dt_s=dt_s,
            t0_s=t0_s,
            channels=channels,
            notes=notes,
            clipped=frozenset(clipped_names),
        )

    def _fill_over_range(self, at: int) -> bool:
        """Put marked samples at the column's own extremes. True if there were any."""
        column = self.values[:, at]
        if np.isfinite(column.min()) and np.isfinite(column.max()):
            return False
        finite = np.isfinite(column)
        low, high = (column[finite].min(), column[finite].max()) if finite.any() else (0.0, 0.0)
        np.clip(column, low, high, out=column)
        return True

    def _is_counter(self, at: int) -> bool:
        heading, column = self.layout.headings[at], self.values[:, at]
        if heading.is_counter:
            return bool(column[1] > column[0] and column[0] % 1 == 0 and column[1] % 1 == 0)
        unnamed = heading.unit is None and (not heading.is_time or heading.name.upper() == "X")
        return unnamed and column[0] in (0, 1) and bool(np.all(np.diff(column) == 1))

    def _time_columns(self, counters: list[int]) -> list[int]:
        layout = self.layout
        if layout.side_settings:
            return [layout.columns.index(column) for column in layout.side_settings]
        others = [at for at in range(len(layout.columns)) if at not in counters]
        unsaid = [
            at for at in others if layout.headings[at].unit not in VOLTS and layout.headings[at] != _SKIPPED
        ]
        headed = [at for at in unsaid if layout.headings[at].is_time]
        times = [at for at in headed if rises(self.values[:, at]) or is_ramp(self.values[:, at])]
        times = times or [at for at in unsaid if is_ramp(self.values[:, at])][:1]
        if not times and unsaid and unsaid[0] == others[0]:
            # A damaged time column must be reported, and never be taken for a channel.
            column = self.values[:, unsaid[0]]
            steady = 2 * np.count_nonzero(column[1:] > column[:-1]) > len(column)
            has_step = counters or self.options.sample_interval_s or layout.stated.step_s
            if unsaid[0] in headed or (rises(column) and (steady or not has_step)):
                times = unsaid[:1]
        return times + [at for at in unsaid if times and at not in times and self._same(at, times[0])]

    def _same(self, at: int, other: int) -> bool:
        return bool(np.array_equal(self.values[:, at], self.values[:, other]))

    def _time_base(self, times: list[int], counters: list[int]) -> tuple[float, float]:
        if not times:
            return self._counted_time_base(counters)
        if self.options.sample_interval_s is not None:
            raise InputError(
                f"{self.name} has a time column, column {self.layout.columns[times[0]] + 1}. "
                "Leave out --sample-interval-us, or delete that column."
            )
        (t0_s, dt_s), *others = (self._stamped_time_base(at) for at in times)
        if not all(same_time_base((t0_s, dt_s), other, len(self.values)) for other in others):
            raise InputError(
                f"{self.name} has time columns that disagree. "
                "Keep one, or save the channels of one acquisition."
            )
        return t0_s, dt_s

    def _stamped_time_base(self, at: int) -> tuple[float, float]:
        stamps = self.values[:, at]
        if self.layout.stated.time_counts_down and stamps[-1] < stamps[0]:
            stamps = -stamps
            self.notes.append("The time column falls, as Owon's program writes it. Its sign was changed.")
        self._refuse_pairs(at)
        base = fit_time_base(stamps, self.where)
        scale = SECONDS[self._time_unit(at, base)]
        t0_s, dt_s = _scaled(base.start, scale), _scaled(base.step, scale)
        if base.repaired:
            self.notes.append(
                f"The time stamps are rounded; an even step of {dt_s * 1e6:.6g} us fits them all."
            )
        return t0_s, dt_s

    def _counted_time_base(self, counters: list[int]) -> tuple[float, float]:
        count = fit_time_base(self.values[:, counters[0]], self.where) if counters else TimeBase(0, 1, False)
        start, step = (setting_number(self.layout.settings, key) for key in ("start", "increment"))
        if start is not None and step is not None and step > 0:
            return start + count.start * step, count.step * step
        given, stated = self.options.sample_interval_s, self.layout.stated
        if given is not None:
            if stated.step_s and not np.isclose(given, stated.step_s, rtol=1e-3, atol=0):
                self.notes.append(f"The header gives a step of {stated.step_s * 1e6:g} us; yours was used.")
                return 0.0, given
            return stated.start_s or 0.0, given
        if stated.step_s and stated.step_s > 0:
            return stated.start_s or 0.0, count.step * stated.step_s
        if not counters or self.layout.headings[counters[0]].is_counter:
            raise InputError(
                f"{self.name} has no column of times in s, ms, us or ns, and states no time step. "
                "Give --sample-interval-us."
            )
        if self.options.time_unit is not None:
            return self._stamped_time_base(counters[0])
        raise InputError(
            f"{self.name}: column {self.layout.columns[counters[0]] + 1} rises in whole steps, "
            "so it may count samples or be a time. "
            "Give --sample-interval-us if it counts samples, or --time-unit (s, ms, us) if it is a time."
        )

    def _refuse_pairs(self, time: int) -> None:
        """In peak-detect mode a scope may write each time twice, with the least and the greatest value."""
        even = len(self.values) // 2 * 2
        first, second = self.values[0:even:2], self.values[1:even:2]
        if np.array_equal(first[:, time], second[:, time]) and (
            np.all(first <= second) or np.all(first >= second)
        ):
            raise envelope_error(self.name)

    def _settings(self, at: int) -> Settings:
        column, side = self.layout.columns[at], self.layout.side_settings
        return side.get(column) or side.get(column - 1) or self.layout.settings

    def _time_unit(self, at: int, base: TimeBase) -> str:
        # The heading outranks the settings: Siglent says `Horizontal Units,us` above a column in seconds.
        stated = self.layout.headings[at].unit or parse_unit(self._settings(at).get("horizontal units", ""))
        if stated is not None and stated not in SECONDS:
            raise InputError(
                f"{self.name}: "
                f"the time column is headed with {stated if stated == SCALED else 'another unit'}. "
                "Convert it to s, ms, us or ns; or delete it and give --sample-interval-us."
            )
        return self._agreed(stated, self.options.time_unit, SECONDS, "--time-unit") or self._infer_unit(base)

    def _agreed(
        self, stated: str | None, option: str | None, known: dict[str, float], flag: str
    ) -> str | None:
        given = option_unit(option, known, flag)
        if stated and given and stated != given:
            raise InputError(
                f"{self.name} says {stated}, but {flag} says {given}. "
                "Leave the option out, or correct the heading."
            )
        return stated or given

    def _infer_unit(self, base: TimeBase) -> str:
        span = base.step * len(self.values)
        # Seconds are what most programs write, so they stay possible for any record that is short enough.
        fitting = ["s"] if span <= _DURATION_S[1] else []
        fitting += [
            unit
            for unit in ("ms", "us")
            if _DURATION_S[0] <= span * SECONDS[unit] <= _DURATION_S[1]
            and base.step * SECONDS[unit] <= _LONGEST_STEP_S
        ]
        if len(fitting) != 1:
            raise InputError(
                f"{self.name} does not give its time unit, and a record {span:.3g} long does not settle it. "
                "Give --time-unit s, ms, us or ns."
            )
        self.notes.append(
            f"No time unit is given; only {fitting[0]} makes it a bender record. If not, give --time-unit."
        )
        return fitting[0]

    def _channel_heading(self, at: int) -> ColumnHeading:
        heading, settings = self.layout.headings[at], self._settings(at)
        name = settings.get("source") if self.layout.side_settings else None
        units = {parse_unit(word.split(":")[-1]) for word in settings.get("vertical units", "").split()}
        probe = setting_number(settings, "probe atten") or setting_number(settings, "probe attenuation")
        if probe and probe != 1:
            self.notes.append(
                f"The scope's probe setting was {probe:g}x and the volts include it. "
                "It does not affect times."
            )
        return ColumnHeading(name or heading.name, heading.unit or (units.pop() if len(units) == 1 else None))

    def _volts(self, at: int, heading: ColumnHeading) -> FloatArray:
        stated = heading.unit if heading.unit in VOLTS else None
        unit = self._agreed(stated, self.options.voltage_unit, VOLTS, "--voltage-unit")
        if unit is None:
            self.notes.append("No voltage unit is given, so V is assumed. For mV give --voltage-unit mV.")
        column = self.values[:, at]
        column /= round(1 / VOLTS[unit or "V"])
        if scales := self.layout.stated.scales:
            column *= scales[at]
        return column


def same_time_base(one: tuple[float, float], other: tuple[float, float], points: int) -> bool:
    """Whether two pairs of start and step put every sample within half a step of its partner."""
    return all(abs(one[0] - other[0] + n * (one[1] - other[1])) < one[1] / 2 for n in (0, points))


def _scaled(value: float, scale: float) -> float:
    """Without the stray last digits of a binary product, so that every unit gives the same seconds."""
    return float(f"{value * scale:.14e}")
