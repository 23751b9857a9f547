"""What `commission` measured on a rig's instruments, and its use in place of what their drivers assume."""

import hashlib
import json
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, cast

from pydantic import Field

from benderlab.daq.config.instruments import InstrumentConfig
from benderlab.daq.config.kinds import Hookup, element_hookups
from benderlab.daq.results.stored import Part, Stored
from benderlab.db.calibrations import Calibration
from benderlab.drivers.roles import Filter, FilterSettings, SignalPath, filter_specs

if TYPE_CHECKING:
    from benderlab.daq.rig.run import Run

CALIBRATION_KIND = "commission"
LINK_OPTIONS = ("adapter", "visa_library", "timeout_scale", "time_scale")
GAIN_UNCERTAINTY_DB = 0.3
"""That of an oscilloscope's channels. A smaller difference says nothing about the filter."""


class MeasuredStage(Part):
    shape: Literal["butterworth", "bessel"]
    poles: int
    cutoff_ratio: float
    """The real cut-off over the one that the driver reports."""


class MeasuredPath(Part):
    """The filter between one sensor and the scope."""

    lowpass: MeasuredStage | None = None
    highpass: MeasuredStage | None = None
    gains_db: list[tuple[float, float]] = Field(default_factory=list)
    """As the driver reports it, and as measured."""

    def correct(self, reported: FilterSettings) -> FilterSettings:
        """The real response. Of two stages that differ, the low-pass gives the shape: it makes the delay."""
        real = reported
        for name, stage in (("highpass_hz", self.highpass), ("lowpass_hz", self.lowpass)):
            if stage and (cutoff_hz := getattr(reported, name)):
                moved = {name: float(f"{cutoff_hz * stage.cutoff_ratio:.4g}")}
                real = replace(real, shape=stage.shape, poles=stage.poles, **moved)
        gain_db = dict(self.gains_db).get(reported.gain_db, reported.gain_db)
        return replace(real, gain_db=gain_db) if abs(gain_db - real.gain_db) > GAIN_UNCERTAINTY_DB else real


class Measured(Stored):
    """The constants of a `commission` calibration."""

    filter_key: str = ""
    paths: dict[SignalPath, MeasuredPath] = Field(default_factory=dict)
    floors_vpp: dict[str, float] = Field(default_factory=dict)
    """The least amplitude of each generator, by its identity, where that is above what its driver says."""
    outdated_calibration_ids: tuple[str, ...] = ()
    """The calibrations of elements that took another filter delay out of their records."""


async def element_calibrations(run: "Run") -> dict[Hookup, Calibration]:
    """Load the newest calibration of each wave and pair that has one."""
    found = {hookup: await run.calibration(hookup.calibration) for hookup in element_hookups()}
    return {hookup: calibration for hookup, calibration in found.items() if calibration}


def outdated_message(hookup: Hookup) -> str:
    """Say that a calibration no longer suits the filter, and how to renew it."""
    return (
        f"The {hookup.calibration} calibration was made with another filter delay. "
        f"Run `{hookup.calibrate_command}` again."
    )


def filter_key(table: InstrumentConfig, identity: str) -> str:
    """Tells one filter, with its channels or its declared knobs, from another."""
    options = {name: value for name, value in table.driver_options.items() if name not in LINK_OPTIONS}
    text = json.dumps([identity, table.model.lower(), options], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class MeasuredFilter:
    """A filter that reports its measured response, so that every record is stored and analysed with it."""

    def __init__(self, driver: Filter, paths: dict[SignalPath, MeasuredPath]) -> None:
        self._driver, self._paths = driver, paths
        self.identity, self.adjustable, self.specs = driver.identity, driver.adjustable, filter_specs(driver)

    async def connect(self) -> None:
        await self._driver.connect()

    async def close(self) -> None:
        await self._driver.close()

    async def configure(self, path: SignalPath, wanted: FilterSettings) -> FilterSettings:
        return self._paths.get(path, MeasuredPath()).correct(await self._driver.configure(path, wanted))

    async def verify(self, path: SignalPath) -> None:
        await self._driver.verify(path)


async def use_measured(run: "Run") -> None:
    """From now on the rig works with what was last measured on these instruments."""
    rig, stored = run.rig, await run.calibration(CALIBRATION_KIND)
    rig.filter = driver = cast(Filter, rig.instruments["filter"])
    if stored is None:
        return
    measured = Measured.load(stored.constants)
    rig.floors_vpp |= measured.floors_vpp
    is_same_filter = measured.filter_key == filter_key(rig.config.filter, driver.identity)
    if is_same_filter:
        rig.filter = MeasuredFilter(driver, measured.paths)
    if run.specimen is None:
        return
    if measured.paths and not is_same_filter:
        message = (
            "The filter is not the one measured, so its response is assumed. Run `benderlab commission`."
        )
        await run.log("warning", "filter_changed", message)
    for hookup, calibration in (await element_calibrations(run)).items():
        if calibration.id in measured.outdated_calibration_ids:
            await run.log("warning", "calibration_outdated", outdated_message(hookup))
