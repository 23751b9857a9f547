"""The filter's real mode, type, order, cut-off, gain and delay, from sines on both sides of each cut-off."""

import math
from dataclasses import asdict, replace
from typing import Literal, cast

import numpy as np

from benderlab.analysis.filters import FilterModel
from benderlab.analysis.loopback import ComplexArray, StageFit, fit_stage
from benderlab.analysis.types import FloatArray
from benderlab.daq.procedures.commission.loop import LoopBack
from benderlab.daq.rig.measured import GAIN_UNCERTAINTY_DB, MeasuredPath, MeasuredStage
from benderlab.drivers import Filter, FilterSettings
from benderlab.drivers.roles import SignalPath, filter_specs

Stage = Literal["lowpass", "highpass"]

# As the tests use the filter, with the other stage out of the way.
_TRIALS: dict[SignalPath, dict[Stage, FilterSettings]] = {
    "receiver": {
        "highpass": FilterSettings(highpass_hz=1e3, lowpass_hz=200e3),
        "lowpass": FilterSettings(highpass_hz=100, lowpass_hz=20e3),
    },
    "accelerometer": {
        "highpass": FilterSettings(lowpass_hz=1e3),  # only a filter that is set by hand has one here
        "lowpass": FilterSettings(lowpass_hz=1e3),
    },
}
_BANDS_HZ = {"receiver": (2e3, 40e3), "accelerometer": (50.0, 1e3)}
_AROUND_CUTOFF = np.array([0.2, 0.5, 0.8, 1.0, 1.3, 2.0])
_LOWEST_HZ = 2.0
_LEAST_RESPONSE, _WORST_MISFIT = 0.03, 0.04
_CUTOFF_TOLERANCE, _GAIN_TOLERANCE_DB, _DELAY_TOLERANCE_RAD = 0.05, 2 * GAIN_UNCERTAINTY_DB, 0.15
_WORDS = {"lowpass": "low-pass", "highpass": "high-pass", "flat": "plain amplifier"}


class FilterCheck:
    """One sensor's path. What is measured is kept only if the whole path can be described."""

    def __init__(self, loop: LoopBack) -> None:
        self._loop, self._add = loop, loop.outcome.add
        self._driver = cast(Filter, loop.rig.instruments["filter"])
        self._path = cast(SignalPath, loop.filtered)
        self._found = MeasuredPath()
        self._is_whole = self.saw_loop = False
        """The second: whether the signal came through, as it does not with a specimen in the way."""

    async def run(self) -> None:
        reported = await self._set(_TRIALS[self._path]["lowpass"])
        if self._amplitude_vpp(reported) < self._loop.least_vpp:
            message = f"At {reported.gain_db:g} dB, the generator's least output would saturate it."
            self._add(f"{self._path} filter", "skipped", message)
            return
        if self._path == "receiver":
            self._loop.outcome.reported = reported
        stages = [stage for stage in _TRIALS[self._path] if getattr(reported, f"{stage}_hz")]
        for stage in stages:
            if not await self._check_stage(stage):
                return
        if stages or await self._check_flat(reported):
            await self._check_gains()
            self._is_whole = True

    def keep(self, *, is_trusted: bool) -> None:
        """Put the response among what is stored, unless the instruments that measured it are in doubt."""
        name = f"{self._path} response"
        if self._is_whole and is_trusted:
            self._loop.outcome.paths[self._path] = self._found
            self._add(name, "ok", "Later tests use the measured response in place of the assumed one.")
        elif self._is_whole:
            self._add(name, "skipped", "Not stored, because the generator or the scope failed a check.")

    async def _set(self, wanted: FilterSettings) -> FilterSettings:
        return await self._loop.outcome.timed("filter", "set up", self._driver.configure(self._path, wanted))

    def _amplitude_vpp(self, reported: FilterSettings) -> float:
        """Gentle, and within half the filter's swing."""
        most_vpp = filter_specs(self._driver).swing_v / _gain(reported) / max(self._loop.amplitude_ratio, 1)
        return min(self._loop.gentle_vpp, float(f"{most_vpp:.2g}"))

    async def _response(
        self, reported: FilterSettings, wanted_hz: FloatArray
    ) -> tuple[FloatArray, ComplexArray]:
        """The frequencies as the scope saw them, and the complex gain at each over the reported gain."""
        loop, frequencies_hz, response = self._loop, [], []
        for hz in wanted_hz:
            sine = await loop.sine(float(f"{hz:.3g}"), self._amplitude_vpp(reported), gain=_gain(reported))
            frequencies_hz.append(sine.burst.frequency_hz * loop.frequency_ratio)
            response.append(sine.phasors[loop.filtered] / sine.phasors[loop.direct] / _gain(reported))
        await self._driver.verify(self._path)
        self.saw_loop |= max(map(abs, response)) > _LEAST_RESPONSE
        return np.array(frequencies_hz), np.array(response)

    async def _fit(self, stage: Stage, reported: FilterSettings) -> StageFit | None:
        """None if no signal comes through."""
        ratios = _AROUND_CUTOFF if stage == "lowpass" else 1 / _AROUND_CUTOFF[::-1]
        frequencies_hz, response = await self._response(reported, ratios * getattr(reported, f"{stage}_hz"))
        if np.abs(response).max() < _LEAST_RESPONSE:
            return None
        other = self._found.correct(_with_cutoff(replace(reported, gain_db=0.0), stage, None))
        return fit_stage(frequencies_hz, response / FilterModel(**asdict(other)).response(frequencies_hz))

    async def _check_stage(self, stage: Stage) -> bool:
        name, key = f"{self._path} {_WORDS[stage]}", f"{stage}_hz"
        reported = await self._set(_TRIALS[self._path][stage])
        cutoff_hz = getattr(reported, key)
        if cutoff_hz < _LOWEST_HZ:
            self._add(name, "skipped", f"A cut-off of {cutoff_hz:g} Hz is too low to measure here.")
            return True
        fit = await self._fit(stage, reported)
        if (fit is None or fit.mode != stage) and self._driver.adjustable:
            # The other stage may be the one that blocks the signal, so this one is tried alone.
            alone = await self._fit(stage, await self._set(_with_cutoff(FilterSettings(), stage, cutoff_hz)))
            if alone and alone.mode == stage and alone.misfit < _WORST_MISFIT:
                message = f"It works as a {_WORDS[stage]} alone, but not with the other stage. {self._remedy}"
                self._add(name, "failed", message, "wrong_mode")
                return False
            fit = alone
        if not self._is_usable(name, fit, stage) or fit is None:
            return False
        found = MeasuredStage(
            shape=fit.shape, poles=fit.poles, cutoff_ratio=round(fit.cutoff_hz / cutoff_hz, 4)
        )
        self._found = self._found.model_copy(update={stage: found})
        real, assumed = _describe(self._found.correct(reported), stage), _describe(reported, stage)
        is_same_shape = fit.poles == reported.poles and (fit.shape == reported.shape or fit.poles == 1)
        if is_same_shape and abs(found.cutoff_ratio - 1) < _CUTOFF_TOLERANCE:
            self._add(name, "ok", f"{real}, as assumed.", **asdict(fit))
        else:
            self._add(name, "warning", f"{real}. Assumed: {assumed}.", "differs", **asdict(fit))
        if stage == "lowpass":
            self._check_delay(fit, cutoff_hz)
        return True

    async def _check_flat(self, reported: FilterSettings) -> bool:
        name, (low_hz, high_hz) = f"{self._path} filter", _BANDS_HZ[self._path]
        frequencies_hz, response = await self._response(reported, np.geomspace(low_hz, high_hz, 5))
        fit = fit_stage(frequencies_hz, response) if np.abs(response).max() > _LEAST_RESPONSE else None
        if not self._is_usable(name, fit, "flat") or fit is None:
            return False
        self._add(name, "ok", f"Flat from {low_hz:g} to {high_hz:g} Hz, as assumed.", **asdict(fit))
        self._check_delay(fit, high_hz / 2)
        return True

    @property
    def _remedy(self) -> str:
        if self._driver.adjustable:
            return 'Correct the driver\'s commands, or set it by hand and use the filter model "manual".'
        return f'Declare it as it is set, in [filter.{self._path}] with model = "manual".'

    def _is_usable(self, name: str, fit: StageFit | None, mode: str) -> bool:
        if fit is None:
            where = self._loop.input_of(self._path)
            message = (
                f"No signal reaches {where}. Connect the generator to it, through the filter if there is one."
            )
            self._add(name, "failed", message, "no_signal")
        elif fit.misfit > _WORST_MISFIT:
            message = f"Its response is that of no Butterworth or Bessel {_WORDS[mode]}. {self._remedy}"
            self._add(name, "failed", message, "unknown_response", **asdict(fit))
        elif fit.mode != mode:
            at = "" if fit.mode == "flat" else f" at {fit.cutoff_hz:.0f} Hz"
            message = f"It acts as a {_WORDS[fit.mode]}{at}, not as a {_WORDS[mode]}. {self._remedy}"
            self._add(name, "failed", message, "wrong_mode", **asdict(fit))
        else:
            return True
        return False

    def _check_delay(self, fit: StageFit, top_hz: float) -> None:
        name, told = (
            f"{self._path} delay",
            f"{fit.extra_delay_s * 1e6:z.1f} us beyond that of any filter stage",
        )
        if 2 * math.pi * top_hz * abs(fit.extra_delay_s) < _DELAY_TOLERANCE_RAD:
            self._add(name, "ok", f"{told}.", extra_delay_s=fit.extra_delay_s)
        else:
            message = f"{told}. Calibrate the rig before you measure: that takes it into account."
            self._add(name, "warning", message, "extra_delay", extra_delay_s=fit.extra_delay_s)

    async def _check_gains(self) -> None:
        gains_db: dict[float, float] = {}
        inverts = False
        for wanted_db in filter_specs(self._driver).gains_db if self._driver.adjustable else (0.0,):
            reported = await self._set(replace(_TRIALS[self._path]["lowpass"], gain_db=wanted_db))
            if reported.gain_db in gains_db or self._amplitude_vpp(reported) < self._loop.least_vpp:
                continue
            real = replace(self._found.correct(reported), gain_db=0.0)
            middle_hz = min((real.lowpass_hz or math.inf) / 5, math.sqrt(math.prod(_BANDS_HZ[self._path])))
            hz, response = await self._response(reported, np.array([max(middle_hz, real.highpass_hz or 0)]))
            gain = complex(response[0] / FilterModel(**asdict(real)).response(hz)[0])
            gains_db[reported.gain_db] = round(reported.gain_db + 20 * math.log10(max(abs(gain), 1e-6)), 2)
            inverts |= gain.real < 0
        await self._set(_TRIALS[self._path]["lowpass"])
        self._found = self._found.model_copy(update={"gains_db": list(gains_db.items())})
        name, table = f"{self._path} gain", self._found.gains_db
        told = ", ".join(f"{real:z.1f} dB for {nominal:g}" for nominal, real in table)
        if any(abs(real - nominal) > _GAIN_TOLERANCE_DB for nominal, real in table):
            self._add(name, "warning", f"{told}.", "differs", gains_db=table)
        else:
            self._add(name, "ok", f"{told}.", gains_db=table)
        if inverts:
            message = "It inverts the signal. Calibrate the rig before you measure: that finds the polarity."
            self._add(name, "warning", message, "inverted")


def _with_cutoff(settings: FilterSettings, stage: Stage, hz: float | None) -> FilterSettings:
    return replace(settings, lowpass_hz=hz) if stage == "lowpass" else replace(settings, highpass_hz=hz)


def _gain(settings: FilterSettings) -> float:
    return float(10 ** (settings.gain_db / 20))


def _describe(settings: FilterSettings, stage: Stage) -> str:
    delay = f", delay {FilterModel(**asdict(settings)).delay_s * 1e6:.1f} us" if stage == "lowpass" else ""
    cutoff_hz = getattr(settings, f"{stage}_hz")
    return f"{settings.poles}-pole {settings.shape.capitalize()} at {cutoff_hz:.0f} Hz{delay}"
