"""Faults that tests can switch on. `KINDS` gives each one's instruments and default `amount`.

These count messages, replies or connections, and strike once by default:

    drop_link                Closes the connection, and loses the message
    refuse_connection        Closes a new connection at once
    late_reply               `amount` seconds late. Also no_reply and garbled_reply
    extra_line               Sends a reply twice
    slow_transfer            Sends a curve in ten pieces, over `amount` seconds
    stall_mid_block          Sends half a curve, and the rest before the next reply
    stall_after_first_reply  Answers once on a connection, then hangs
    hang_on_long_message     Hangs at `amount` commands in a message, until cleared
    hang_on_bad_command      Hangs until cleared
    busy_after_reset         Does not listen for `amount` seconds after *RST
    drop_readback            The filter ignores a read
    reply_ending             The filter ends its replies as `setting` says, until cleared
    srq                      The pressure controller sends an :SRQ line unasked

These change an instrument's state: at once, or before a message if `after` or `on` is given:

    power_cycle              Factory state, and the connection is dropped
    knob_turned              Someone touches the front panel. `SETTINGS` lists the knobs
    probe_mismatch           Sets every probe factor to `amount`
    left_in_burst            Burst on, bus trigger, output on
    output_trip              An overload turns the generator's output off
    absolute_range, tare     The pressure controller was left so. The tare is `amount` Pa

These count acquisitions or pressure changes. All but noise_burst last until cleared by default:

    no_trigger               The trigger cable is off
    dead_receiver            Only noise, hum and cross-talk remain. Also dead_accelerometer
    noise_burst              Half of a record has `amount` times the noise
    linefeed_in_curve        The first and last codes are 10
    leak                     The cell stays `amount` Pa short of its set point, and drains with control off
    slow_settle              With a time constant of `amount` seconds
    overshoot                By `amount` of the step, even when that is forbidden
    differs                  An instrument is not as its driver assumes. `amount` is the real value
"""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass
from typing import Literal, NamedTuple

INSTRUMENTS = ("generator", "filter", "scope", "pressure")


class Kind(NamedTuple):
    instruments: tuple[str, ...]  # the first is the default
    # What `after` and `times` count. An "action" falls due before a message, or at once if nothing delays
    # it. A "condition" counts acquisitions or set points, and by default lasts until it is cleared.
    occasion: Literal["message", "reply", "connection", "action", "condition"]
    amount: float = 0.0


_ANY = ("scope", "generator", "filter", "pressure")
KINDS = {
    "drop_link": Kind(_ANY, "message"),
    "refuse_connection": Kind(_ANY, "connection"),
    "late_reply": Kind(_ANY, "reply", 3.0),
    "garbled_reply": Kind(_ANY, "reply"),
    "no_reply": Kind(_ANY, "reply"),
    "extra_line": Kind(_ANY, "reply"),
    "slow_transfer": Kind(_ANY, "reply", 3.0),
    "stall_mid_block": Kind(_ANY, "reply"),
    "stall_after_first_reply": Kind(_ANY, "reply"),
    "hang_on_long_message": Kind(_ANY, "message", 18),
    "hang_on_bad_command": Kind(("generator", "scope", "filter", "pressure"), "message"),
    "busy_after_reset": Kind(("scope", "generator"), "message", 3.0),
    "power_cycle": Kind(_ANY, "action"),
    "knob_turned": Kind(("scope", "generator", "filter"), "action"),
    "left_in_burst": Kind(("generator",), "action"),
    "output_trip": Kind(("generator",), "action"),
    "drop_readback": Kind(("filter",), "reply"),
    "reply_ending": Kind(("filter",), "reply"),
    "probe_mismatch": Kind(("scope",), "action", 10),
    "linefeed_in_curve": Kind(("scope",), "condition"),
    "no_trigger": Kind(("scope",), "condition"),
    "dead_receiver": Kind(("scope",), "condition"),
    "dead_accelerometer": Kind(("scope",), "condition"),
    "noise_burst": Kind(("scope",), "condition", 60.0),
    "leak": Kind(("pressure",), "condition", 20e3),
    "slow_settle": Kind(("pressure",), "condition", 600.0),
    "overshoot": Kind(("pressure",), "condition", 0.2),
    "srq": Kind(("pressure",), "reply"),
    "absolute_range": Kind(("pressure",), "action"),
    "tare": Kind(("pressure",), "action", 30e3),
    # An instrument that is not as its driver assumes. `setting` says how.
    "differs": Kind(("filter", "generator", "scope"), "condition"),
}
REPLY_ENDINGS = {"eoi": b"", "cr": b"\r", "lf": b"\n", "crlf": b"\r\n", "lfcr": b"\n\r", "no_eoi": b"\r\n"}
# The first of each is the default.
SETTINGS = {
    ("knob_turned", "scope"): ("scale", "time", "position", "probe", "invert", "coupling", "trigger"),
    ("knob_turned", "generator"): ("frequency", "amplitude"),
    ("knob_turned", "filter"): ("cutoff", "gain", "type", "mode"),
    ("reply_ending", "filter"): ("cr", "lf", "crlf", "lfcr", "eoi", "no_eoi"),
    ("differs", "filter"): ("modes", "types", "poles", "gain", "cutoff", "delay"),
    ("differs", "generator"): ("floor", "amplitude", "cycles", "frequency"),
    ("differs", "scope"): ("range", "average"),
}


@dataclass
class Fault:
    name: str
    instrument: str
    after: int
    times: int | None
    on: str
    amount: float
    setting: str
    fired: int = 0
    seen: int = 0
    engaged: bool = False

    @classmethod
    def checked(
        cls,
        name: str,
        instrument: str | None,
        after: int,
        times: int | Literal["default"] | None,
        on: str | None,
        amount: float | None,
        setting: str | None,
    ) -> Fault:
        kind = KINDS.get(name)
        if kind is None:
            raise ValueError(f"There is no fault {name!r}. Choose from: {', '.join(KINDS)}.")
        instrument = instrument or kind.instruments[0]
        if instrument not in kind.instruments:
            raise ValueError(f"{name} applies to: {', '.join(kind.instruments)}; not to {instrument!r}.")
        settings = SETTINGS.get((name, instrument), ())
        if setting is not None and setting not in settings:
            raise ValueError(f"{name} has no setting {setting!r}. It has: {', '.join(settings) or 'none'}.")
        if times == "default":
            lasting = (kind.occasion == "condition" and name != "noise_burst") or name == "reply_ending"
            times = None if lasting else 1
        if after < 0 or (times is not None and times < 1) or not 0 <= (amount or 0) < math.inf:
            raise ValueError("A fault's after and amount must be zero or more, and its times one or more.")
        amount = kind.amount if amount is None else amount
        return cls(name, instrument, after, times, on or "", amount, setting or next(iter(settings), ""))

    @property
    def immediate(self) -> bool:
        return self.after == 0 and not self.on

    def falls_due(self, message: str) -> bool:
        if self.on.upper() not in message.upper():
            return False
        self.seen += 1
        due = self.seen > self.after and (self.times is None or self.fired < self.times)
        self.fired += due
        return due


class Faults:
    def __init__(self) -> None:
        self._faults: list[Fault] = []
        self._lock = threading.Lock()

    def add(self, fault: Fault) -> None:
        fault.engaged = KINDS[fault.name].occasion == "condition" and fault.immediate and fault.times is None
        self._faults = [*self._faults, fault]

    def clear(self) -> None:
        self._faults = []

    def take(self, name: str, instrument: str, message: str = "") -> Fault | None:
        """Count one occasion, and return the fault if it strikes now."""
        if not self._faults:
            return None
        with self._lock:
            due = [fault for fault in self.named(name, instrument) if fault.falls_due(message)]
        return due[0] if due else None

    def named(self, name: str, instrument: str) -> list[Fault]:
        return [fault for fault in self._faults if (fault.name, fault.instrument) == (name, instrument)]

    def difference(self, instrument: str, setting: str, usual: float, otherwise: float) -> float:
        """`usual`, unless the instrument differs in this respect: then the fault's amount, or `otherwise`."""
        faults = (fault for fault in self.named("differs", instrument) if fault.setting == setting)
        return next((fault.amount or otherwise for fault in faults), usual)

    def review_conditions(self, instrument: str) -> None:
        """An acquisition or a move to a set point begins: settle which conditions hold during it."""
        for fault in self._faults:
            if fault.instrument == instrument and KINDS[fault.name].occasion == "condition":
                fault.engaged = fault.falls_due(fault.on)

    def engaged(self, name: str) -> Fault | None:
        return next((fault for fault in self._faults if fault.name == name and fault.engaged), None)
