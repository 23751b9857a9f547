"""Decides which channel is the transmitter and which the receiver."""

import re

import numpy as np

from benderlab.analysis.bender import Burst, find_burst
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.headings import parse_heading
from benderlab.analysis.files.table import column_key
from benderlab.analysis.files.types import TraceFile

NO_TRANSMITTER = "none"

_TRANSMITTER = re.compile(
    r"(^|_)(tx\d?|transmitt\w*|sen[dt](er|ing)?|drive|excit\w*|emitt\w*)(_|$)|송신|발신"
)
_RECEIVER = re.compile(r"(^|_)(rx\d?|rec[ei]{2}v\w*|response|empfänger)(_|$)|수신")
_CLEAN_BURST = 0.8  # share of a channel's energy that an ideal drive explains
_PURE_BURST = 0.98
_ROUGH_BURST = 0.5
_FLAWLESS = 0.003  # an unexplained share that rounding to 8 bits may leave
_MUCH_LARGER = 3.0


def choose_channels(
    traces: TraceFile, transmitter: str | None = None, receiver: str | None = None
) -> tuple[str | None, str]:
    """The transmitter, or None, and the receiver. Options outrank headings, which outrank shapes."""
    names = list(traces.channels)
    given_rx = None if receiver is None else _match(traces, receiver, "--receiver")
    rx = given_rx or _headed(names, _RECEIVER)
    if transmitter is None:
        tx = _find_transmitter(traces, rx)
        if given_rx is None:
            _refuse_drive_as_receiver(traces, tx, rx)
    else:
        tx = (
            None if transmitter.casefold() == NO_TRANSMITTER else _match(traces, transmitter, "--transmitter")
        )
    if tx is not None and tx == given_rx:
        raise InputError(f"--transmitter and --receiver both name {tx}. Give two different channels.")
    others = [name for name in names if name != tx]
    if rx in others or len(others) == 1:
        return tx, rx if rx in others else others[0]
    if not others:
        raise _only_a_drive(traces)
    raise InputError(f"{traces.name}: the receiver could be {' or '.join(others)}. Name it with --receiver.")


def burst_in(traces: TraceFile, channel: str) -> Burst | None:
    burst = find_burst(traces.channels[channel], traces.dt_s, traces.t0_s)
    if burst is None or burst.score < _ROUGH_BURST:
        return None
    continuous = burst.cycles > 0.85 * (burst.frequency_hz or 0.0) * traces.dt_s * traces.points
    return None if burst.shape == "sine" and continuous else burst


def is_drive_of(one: TraceFile, other: TraceFile) -> bool:
    """Whether two files of one channel each hold a drive and its answer, and not two answers."""
    if len(one.channels) != 1 or len(other.channels) != 1:
        return False
    sent, heard = (burst_in(traces, next(iter(traces.channels))) for traces in (one, other))
    if sent is None or sent.score < _PURE_BURST:
        return False
    return heard is None or (heard.score < _PURE_BURST and _leads(sent, heard))


def _match(traces: TraceFile, wanted: str, option: str) -> str:
    """By name, whatever the case and spaces; `2` also finds CH2, or else the second channel."""
    names = list(traces.channels)
    keys = {column_key(name).replace("_", ""): name for name in names}
    key = column_key(parse_heading(wanted).name or wanted).replace("_", "")
    found = wanted if wanted in names else keys.get(key) or keys.get(f"ch{key}") or keys.get(f"c{key}")
    numbered = any(re.search(r"\d", name) for name in names)
    if found is None and not numbered:
        found = {str(position): name for position, name in enumerate(names, 1)}.get(key)
    if found is None:
        raise InputError(
            f"{traces.name} has no channel {wanted!r}. Give {option} one of: {', '.join(names)}."
        )
    return found


def _headed(names: list[str], role: re.Pattern[str]) -> str | None:
    found = [name for name in names if role.search(column_key(name))]
    return found[0] if len(found) == 1 else None


def _find_transmitter(traces: TraceFile, receiver: str | None) -> str | None:
    names = [name for name in traces.channels if name != receiver]
    if headed := _headed(names, _TRANSMITTER):
        return headed
    if len(traces.channels) == 1:
        return None
    bursts = {name: burst for name in names if (burst := burst_in(traces, name))}
    leaders = [
        name
        for name, burst in bursts.items()
        if burst.score >= _CLEAN_BURST or len(names) == 1
        if all(_leads(burst, other) for other in bursts.values() if other is not burst)
    ]
    if len(leaders) == 1 and (receiver or _moves_first(traces, leaders[0], bursts[leaders[0]])):
        return leaders[0]
    raise InputError(
        f"{traces.name}: no one channel of {', '.join(names)} is clearly the drive. "
        f"Name it with --transmitter, or give --transmitter {NO_TRANSMITTER} and --receiver."
    )


def _leads(burst: Burst, other: Burst) -> bool:
    """A drive comes before the wave it makes, and is far cleaner than its own cross-talk.

    Size only breaks a tie between equally clean bursts, because gains and units are arbitrary.
    """
    lead = (other.start_s - burst.start_s) * (burst.frequency_hz or other.frequency_hz or 0.0)
    if abs(lead) > 0.5:
        return lead > 0
    mine, theirs = (max(1 - each.score, _FLAWLESS) for each in (burst, other))
    if max(mine, theirs) > 2 * min(mine, theirs):
        return mine < theirs
    return burst.amplitude > _MUCH_LARGER * other.amplitude


def _moves_first(traces: TraceFile, name: str, burst: Burst) -> bool:
    """False if another channel has a lone pulse well before: this wave then answers a drive of odd shape."""
    start = int((burst.start_s - 0.5 / (burst.frequency_hz or np.inf) - traces.t0_s) / traces.dt_s)
    for other, volts in traces.channels.items():
        if other != name and 1 < start < len(volts):
            height = np.abs(volts - np.median(volts))
            if np.count_nonzero(height[:start] > 3 * height[start:].max()) > 2:
                return False
    return True


def _refuse_drive_as_receiver(traces: TraceFile, transmitter: str | None, receiver: str | None) -> None:
    if len(traces.channels) == 1 and transmitter is None and receiver is None:
        burst = burst_in(traces, next(iter(traces.channels)))
        if burst and burst.score > _PURE_BURST and abs(burst.start_s) * (burst.frequency_hz or 1e9) < 0.25:
            raise _only_a_drive(traces)
    if transmitter and receiver:
        heard, sent = burst_in(traces, receiver), burst_in(traces, transmitter)
        if heard and heard.score > _PURE_BURST and (sent is None or _leads(heard, sent)):
            raise InputError(
                f"{traces.name}: the channel headed {receiver} looks like the drive. "
                "Say which is which with --transmitter and --receiver."
            )


def _only_a_drive(traces: TraceFile) -> InputError:
    return InputError(
        f"{traces.name} holds only the drive. Give the whole folder, or both channels' files; "
        f"if it is the receiver, give --transmitter {NO_TRANSMITTER}."
    )
