"""The rules of the `Filter` role. `benderlab commission` measures a filter's real response."""

from dataclasses import replace

from benderlab.drivers.conformance.rules import require, require_close, run_rules
from benderlab.drivers.roles import Filter, FilterSettings, filter_specs

_BAND = FilterSettings(lowpass_hz=47e3, highpass_hz=130.0)


async def check_filter(band: Filter) -> None:
    """It needs no cables, and changes the settings of an adjustable filter."""
    await run_rules(Filter, [band], (_reports_its_settings, _keeps_its_paths_apart), band)


async def _reports_its_settings(band: Filter) -> None:
    """An adjustable filter comes close to what is asked, at each declared gain. Another ignores it."""
    first = await band.configure("receiver", FilterSettings(lowpass_hz=10e3))
    for gain_db in filter_specs(band).gains_db:
        taken = await band.configure("receiver", replace(_BAND, gain_db=gain_db))
        await band.verify("receiver")
        if band.adjustable:
            require_close("the gain", taken.gain_db, gain_db, 0.1)
            require_close("the low-pass cut-off", taken.lowpass_hz or 0.0, 47e3, 10e3)
        else:
            require(taken == first, f"it reported {first}, and then {taken}")


async def _keeps_its_paths_apart(band: Filter) -> None:
    """Setting one path leaves the other as it was."""
    taken = await band.configure("receiver", _BAND)
    await band.configure("accelerometer", FilterSettings(lowpass_hz=800.0))
    await band.verify("receiver")
    require(await band.configure("receiver", _BAND) == taken, "the receiver's settings changed")
    await band.verify("accelerometer")
