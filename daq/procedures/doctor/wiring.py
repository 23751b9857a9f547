"""Follows a burst from the generator, through the specimen, to the scope.

Any test's cables may be in place. So every burst is one cycle, fired by the computer, and no
stronger than both the elements and the coils may take. A manual generator's is only watched.
"""

import numpy as np

from benderlab.daq.common.errors import RigError
from benderlab.daq.procedures.bender.arrival_search import ArrivalSearch
from benderlab.daq.procedures.bender.manual_drive import read_manual_drive
from benderlab.daq.procedures.bender.plan import drive_vpp, filter_for
from benderlab.daq.procedures.bender.ranging import Ranger
from benderlab.daq.procedures.bender.recorder import Recorder
from benderlab.daq.procedures.doctor.finding import Finding, failure, skipped
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.triggers import wiring_for
from benderlab.db.captures import Capture
from benderlab.drivers import InstrumentError, NoTriggerError

CHECKS = ("trigger", "transmitter", "receiver")
_WEAK_DRIVE = 0.5


class WiringCheck:
    def __init__(self, rig: Rig, length_m: float) -> None:
        self._rig, self._length_m = rig, length_m
        self._channels = wiring_for(rig.config, "bender")
        self._captures: list[Capture] = []
        self._retries: list[str] = []
        self._ranger = Ranger(Recorder(rig, keep=self._keep, warn=self._warn))

    async def run(self) -> list[Finding]:
        findings: list[Finding] = []
        triggered = Finding("trigger", "ok", f"The scope triggers on {self._channels.trigger}.")
        try:
            drive = self._ranger.recorder.manual = await read_manual_drive(self._rig)
            await self._ranger.listen(filter_for(self._rig.config.bender, 1e3, 20e3))
            shown = f"The scope's CH{self._channels.transmitter} shows the drive at its proper size."
            findings += [triggered, Finding("transmitter", "ok", drive.notice if drive else shown)]
            findings.append(await self._receiver())
        except RigError as error:
            findings = [triggered, failure("transmitter", error)]
        except InstrumentError as error:
            is_trigger = isinstance(error, NoTriggerError) or not findings
            findings = [failure("trigger", error)] if is_trigger else [*findings, failure("receiver", error)]
        else:
            findings += [
                Finding("links", "warning", text, "retried") for text in dict.fromkeys(self._retries)
            ]
        return findings + [skipped(check) for check in CHECKS[len(findings) :]]

    async def _receiver(self) -> Finding:
        config, where = self._rig.config, f"CH{self._channels.receiver}"
        usual_vpp = min(drive_vpp(self._rig, config.bender), config.limits.bender_vpp)
        # A rig without a column has no coils to protect.
        amplitude_vpp = min(usual_vpp, config.limits.coil_vpp) if config.column else usual_vpp
        if drive := self._ranger.recorder.manual:
            usual_vpp = amplitude_vpp = drive.amplitude_vpp
        search = ArrivalSearch(
            ranger=self._ranger,
            settings=config.bender,
            length_m=self._length_m,
            amplitude_vpp=amplitude_vpp,
            free_running=False,
        )
        sighting = await search.find_wave(config.bender.vs_guess_m_s)
        if self._ranger.levels.most_vpp < amplitude_vpp or self._captures[-1].traces["receiver"].clipped:
            message = f"Clipping: the signal on {where} is too large to record. Lower the filter's gain."
            return Finding("receiver", "failed", message, "clipping")
        if sighting is None:
            weak = f" The drive was held to the coils' {amplitude_vpp:g} Vpp." * (
                amplitude_vpp < _WEAK_DRIVE * usual_vpp
            )
            message = (
                f"Dead receiver: {where} shows no wave. Check its cable, the filter's channels, "
                f"and that both elements are in a specimen.{weak}"
            )
            return Finding("receiver", "failed", message, "dead_receiver")
        capture = sighting.capture
        peak_v = np.abs(capture.traces["receiver"].volts).max() / 10 ** (
            capture.settings["filter"]["gain_db"] / 20
        )
        message = (
            f"{where} shows {peak_v * 1e3:.2g} mV before the gain, with a wave "
            f"about {sighting.travel_time_s * 1e6:.0f} us after the burst, and no clipping."
        )
        return Finding("receiver", "ok", message)

    async def _keep(self, capture: Capture) -> None:
        self._captures.append(capture)

    async def _warn(self, code: str, message: str) -> None:
        self._retries.append(message)
