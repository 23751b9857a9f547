"""System delay and polarity, from records taken with the elements' tips in contact.

The receiver then shows the drive as the two elements reshape it. Their lag is fitted and left out of the
delay, because `pick_arrival` allows for it in each specimen, where embedding has changed it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from benderlab.analysis.bender.elements import Form, Spectra, element_response
from benderlab.analysis.bender.traces import ReceiverTrace, band_noise, prepare, resampled, sampled_drive
from benderlab.analysis.bender.types import BenderRecord, SystemDelay
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

LONGEST_DELAY_S = 100e-6
_CELLS = 400
_PERIODS = 1.5
_LEAST_EXPLAINED = 0.8
# The elements' resonance is believed only where it removes this share of a plain copy's misfit.
_WORTH_FITTING = 0.7
_REMEDY = "Take the specimen out, press the tips together, and check the receiver's cable."


@dataclass(frozen=True)
class _Fit:
    misfit: float
    """Mean share of each record's wave that is left unexplained, noise apart."""
    delay_s: float
    sign: int


class _Contact:
    """The opening of each record, on one grid, against drives passed through a trial response."""

    def __init__(self, traces: Sequence[ReceiverTrace]) -> None:
        spans = [min(t.end_s, _PERIODS / (t.frequency_hz or 1e4) + LONGEST_DELAY_S) for t in traces]
        self.step_s = max(max(spans) / _CELLS, min(trace.dt_s for trace in traces))
        lead, size = _CELLS // 8, 4 * _CELLS
        time = np.arange(-lead, _CELLS + 1) * self.step_s
        self.inside = np.array(
            [(time > t.start_s) & (time < span) for t, span in zip(traces, spans, strict=True)]
        )
        for mask, trace in zip(self.inside, traces, strict=True):
            mask &= resampled(trace, trace.cut_off.astype(float), -lead, time.size, self.step_s) < 0.05
        if self.inside.sum(axis=1).min() < 16:
            raise InputError(
                "A record has too few unclipped points in the burst: shorten the time base or lower the gain."
            )
        values = np.array([resampled(t, t.values, -lead, time.size, self.step_s) for t in traces])
        self.values = self._centred(values)
        self.noise = np.array(
            [band_noise(v[m]) ** 2 * m.sum() for v, m in zip(values, self.inside, strict=True)]
        )
        decay = 8 / (size * self.step_s)
        self.fade = np.exp(-decay * self.step_s * np.arange(time.size))
        self.s = decay + 2j * np.pi * np.fft.rfftfreq(size, self.step_s)
        drives = np.array([sampled_drive(trace, -lead, time.size, self.step_s) for trace in traces])
        self.drives = np.fft.rfft(drives * self.fade, size)
        self.energy = np.maximum((self.values**2).sum(axis=1), 1e-30)

    def _centred(self, rows: FloatArray) -> FloatArray:
        mean = (rows * self.inside).sum(axis=1, keepdims=True) / self.inside.sum(axis=1, keepdims=True)
        return np.asarray((rows - mean) * self.inside)

    def fit(self, response: Spectra, delay_s: float) -> _Fit:
        spectra = self.drives * response * np.exp(-self.s * delay_s)
        model = self._centred(np.fft.irfft(spectra)[:, : self.fade.size] / self.fade)
        match = (model * self.values).sum(axis=1) / np.sqrt((model**2).sum(axis=1) * self.energy + 1e-300)
        sign = 1 if match.sum() > 0 else -1
        return _Fit(float(np.mean(1 - np.maximum(sign * match, 0) ** 2)), delay_s, sign)

    def likeliest_delay_s(self, response: Spectra) -> float:
        """From the cross-correlation, over the delays that the electronics can have."""
        model = np.fft.irfft(self.drives * response)[:, : self.fade.size] / self.fade
        model /= np.sqrt((model**2 * self.inside).sum(axis=1) * self.energy + 1e-300)[:, None]
        cross = np.fft.rfft(self.values, 4 * _CELLS) * np.conj(np.fft.rfft(model, 4 * _CELLS))
        lags = np.arange(-2, int(1.5 * LONGEST_DELAY_S / self.step_s) + 1)[:_CELLS]
        return float(lags[np.argmax(np.abs(np.fft.irfft(cross.sum(axis=0))[lags]))] * self.step_s)


def measure_delay(records: Sequence[BenderRecord]) -> SystemDelay:
    """The delay of the electronics and the filter, and the wiring's polarity."""
    traces = [prepare(record, 0.0) for record in records]
    if not traces or not all(trace.burst for trace in traces):
        raise InputError("A calibration needs records with a transmitter trace or a drive frequency.")
    contact = _Contact(traces)
    noise = float(np.mean(np.minimum(contact.noise / contact.energy, 1)))
    if noise > 0.3 or not all(trace.values.any() for trace in traces):
        raise InputError(f"The receiver shows no wave during the burst. {_REMEDY}")
    copy, ringing, leak = _copy(contact), _ringing(contact), _leak(contact)
    best = ringing if ringing.misfit < _WORTH_FITTING * copy.misfit - 1e-4 else copy
    if best.misfit - noise > 1 - _LEAST_EXPLAINED or best.delay_s > LONGEST_DELAY_S:
        raise InputError(f"The receiver does not follow the drive at once, as tips in contact do. {_REMEDY}")
    leads = best.delay_s < -max(2e-6, 2 * contact.step_s)
    if leads or (leak.misfit < _WORTH_FITTING * copy.misfit - 1e-4 and leak.misfit < 1.3 * best.misfit):
        raise InputError(f"The receiver shows only electrical cross-talk. {_REMEDY}")
    period_s = min(1 / (trace.frequency_hz or 1e5) for trace in traces)
    lag_error_s = 0.3 * abs(copy.delay_s - best.delay_s) if best.sign == copy.sign else 0.0
    misfit_error_s = period_s / (2 * np.pi) * np.sqrt(best.misfit)
    error_s = np.linalg.norm([contact.step_s / 2, min(lag_error_s, 1e-6), misfit_error_s])
    return SystemDelay(
        delay_s=best.delay_s, delay_sd_s=float(error_s), polarity="normal" if best.sign > 0 else "reversed"
    )


def _copy(contact: _Contact) -> _Fit:
    """Elements so stiff that the receiver is a late copy of the drive."""
    flat = np.ones(contact.s.size, dtype=np.complex128)
    start = contact.likeliest_delay_s(flat) / contact.step_s
    return _polished(lambda x: contact.fit(flat, x[0] * contact.step_s), [start], [1.0])


def _ringing(contact: _Contact) -> _Fit:
    def response(log_hz: float, log_damping: float, form: Form) -> Spectra:
        return element_response(contact.s / (2 * np.pi * np.exp(log_hz)), min(np.exp(log_damping), 1.0), form)

    def polished(form: Form) -> _Fit:
        starts = []
        resonances = np.log(np.geomspace(0.5 / _CELLS, 0.2, 24) / contact.step_s)
        for log_hz, log_damping in product(resonances, np.log([0.06, 0.3])):
            trial = response(log_hz, log_damping, form)
            fit = contact.fit(trial, contact.likeliest_delay_s(trial))
            starts.append((fit.misfit, [fit.delay_s / contact.step_s, log_hz, log_damping]))
        fits = [
            _polished(
                lambda x: contact.fit(response(x[1], x[2], form), x[0] * contact.step_s), start, [2, 0.1, 0.4]
            )
            for _, start in sorted(starts)[:3]
        ]
        return min(fits, key=lambda fit: fit.misfit)

    return min(
        (polished(form) for form in ("displacement", "velocity", "single")), key=lambda fit: fit.misfit
    )


def _leak(contact: _Contact) -> _Fit:
    """Stray capacitance is a high-pass filter, so its output leads the drive."""

    def fit(x: FloatArray) -> _Fit:
        return contact.fit(contact.s / (contact.s + np.exp(-x[1]) / contact.step_s), x[0] * contact.step_s)

    fits = [_polished(fit, [2.0, np.log(cells)], [3.0, 0.5]) for cells in (10, 100)]
    return min(fits, key=lambda found: found.misfit)


def _polished(fit: Callable[[FloatArray], _Fit], start: list[float], steps: list[float]) -> _Fit:
    from scipy.optimize import minimize

    def cost(x: FloatArray) -> float:
        return fit(x).misfit if -10 < x[0] < _CELLS and np.abs(x[1:]).max(initial=0) < 20 else 2.0

    simplex = np.vstack([start, start + np.diag(steps)])
    options = {"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-6, "maxfev": 200}
    return fit(minimize(cost, start, method="Nelder-Mead", options=options).x)
