"""Siglent SDG1000X and SDG2000X function generators, channel 1."""

import re
from collections.abc import Iterable

from benderlab.drivers.generator_base import BurstGenerator
from benderlab.drivers.roles import Burst, GeneratorSpecs
from benderlab.drivers.scpi import Setting

_UNIT = re.compile(r"(?<=\d)(HZ|V|S)$", re.IGNORECASE)
_SHAPE, _CAP, _BURST_COUNT = "C1:BSWV WVTP", "C1:BSWV MAX_OUTPUT_AMP", "C1:BTWV COUNT"
_MOST_VPP = 20.0


def parse_reply(reply: str) -> dict[str, str]:
    """The values of a channel's reply without their units, by header and key, as in `C1:BSWV FRQ`.

    A leading switch with no key goes by the header alone. The carrier's keys, after `CARR`, are left out.
    """
    header, _, rest = reply.partition(" ")
    words = [word.strip() for word in rest.split(",CARR,")[0].split(",")]
    values = {header: words.pop(0)} if words[0] in ("ON", "OFF") else {}
    pairs = zip(words[::2], words[1::2], strict=False)
    return values | {f"{header} {key}": _UNIT.sub("", value) for key, value in pairs}


class Sdg(BurstGenerator):
    """Unknown keys, unknown values and clamping raise no error, so only the read-back proves a setting."""

    amplitude_range_vpp = (0.002, _MOST_VPP)
    specs = GeneratorSpecs(shapes=("sine", "square"), square_rests_at_zero=False)
    max_cycles = 1_000_000
    frequency_range_hz = (2e-3, 10e6)
    period_range_s = (1e-6, 1000.0)
    burst_gap_s = 2e-6

    output, burst_mode = "C1:OUTP", "C1:BTWV STATE"
    frequency, amplitude = "C1:BSWV FRQ", "C1:BSWV AMP"
    cycles, period = "C1:BTWV TIME", "C1:BTWV PRD"

    def _burst_settings(self, burst: Burst) -> list[Setting]:
        is_square = burst.shape == "square"
        return [
            Setting("C1:OUTP LOAD", "HZ"),  # Left at 50 ohm, a bender gets twice the volts.
            Setting("C1:OUTP PLRT", "NOR"),
            Setting("C1:CMBN", False),
            *([Setting("C1:NOISE_ADD STATE", False)] if "SDG2" in self.identity else []),
            Setting(_SHAPE, "SQUARE" if is_square else "SINE"),
            Setting("C1:BSWV DUTY", 50.0) if is_square else Setting("C1:HARM HARMSTATE", False),
            Setting("C1:BSWV OFST", 0.0, absolute=1e-4),
            self._amplitude_setting(burst),
            Setting(self.frequency, burst.frequency_hz, relative=1e-5, absolute=1e-6),
            # It displaces sweep and modulation. Until it is on, the settings below are discarded.
            Setting(self.burst_mode, True),
            Setting("C1:BTWV GATE_NCYC", "NCYC"),
            Setting("C1:BTWV TRSR", "MAN" if burst.period_s is None else "INT"),
            Setting(self.cycles, burst.cycles),
            *(self._period_settings(burst) or [Setting(_BURST_COUNT, 1)]),
            Setting("C1:BTWV STPS", 0.0, absolute=1e-3),
            # The least delay is not zero. The transmitter's record shows what is left of it.
            Setting("C1:BTWV DLAY", 0.0, absolute=max(2e-6, 1e-3 / burst.frequency_hz)),
            Setting("C1:BTWV TRMD", "RISE"),
        ]

    async def _read_state(self, headers: Iterable[str]) -> dict[str, str]:
        state = {_BURST_COUNT: "1"}  # Not every unit has this key.
        for group in dict.fromkeys(header.split()[0] for header in headers):
            if group == "C1:HARM" and state.get(_SHAPE) != "SINE":
                continue  # Only a sine has harmonics, and the query may go unanswered.
            reply = await self._ask(f"{group}?")
            if not (reply.startswith(f"{group} ") and reply.isascii()):
                raise self._garbled(reply)
            state |= parse_reply(reply)
        return state

    async def _send(self, setting: Setting) -> None:
        """A comma, and no space, stands between a key and its value."""
        separator = "," if " " in setting.header else " "
        await self._link.write(separator.join(setting.command.rsplit(" ", 1)))

    async def _fire(self) -> None:
        await self._link.write("C1:BTWV MTRIG")
        await self._check_errors()

    async def _identify(self) -> str:
        return await self._ask_identity(r"^\s*SDG[12]\d{3}X", "a Siglent SDG1000X or SDG2000X")

    async def _initialise(self) -> None:
        await super()._initialise()
        # Someone may have set this limit to protect the elements, so it is kept.
        cap = (await self._read_state([_CAP])).get(_CAP)
        self.amplitude_range_vpp = (self.amplitude_range_vpp[0], self._number(cap) if cap else _MOST_VPP)
