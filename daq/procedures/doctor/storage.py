"""Checks the local database and its calibrations, and stores nothing."""

import tempfile

from benderlab.analysis.errors import InputError
from benderlab.daq.config.kinds import KINDS, Hookup
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.doctor.finding import Finding, failure
from benderlab.db.backup import check_for_damage
from benderlab.db.calibrations import Calibration, latest_calibration
from benderlab.db.errors import StorageError
from benderlab.db.kinds import KindName
from benderlab.db.store import open_store


async def check_store(config: RigConfig, test: KindName, *, simulated: bool) -> list[Finding]:
    path, has_levels = config.database.path, KINDS[test].has_levels
    hookups = [Hookup(test), *(Hookup(test, pair) for pair in config.pairs if not has_levels)]
    found: dict[Hookup, Calibration | None] = dict.fromkeys(hookups)
    try:
        # SQLite also needs to make its journal beside the file.
        tempfile.TemporaryFile(dir=path.parent).close()
        if exists := path.exists():
            async with open_store(path, create=False) as store:
                await check_for_damage(store)
                for hookup in hookups:
                    found[hookup] = await latest_calibration(
                        store, rig=config.name, kind=hookup.calibration, simulated=simulated
                    )
    except OSError as error:
        message = f"Cannot write in {path.parent} ({error.strerror}). Correct database.path in the rig file."
        return [Finding("database", "failed", message, "unavailable")]
    except (StorageError, InputError) as error:
        return [failure("database", error)]
    state = "opens" if exists else "will be made by the first measurement"
    calibrated = [
        _drive_calibration(each) if has_levels else _calibration(config, hookup, each)
        for hookup, each in found.items()
    ]
    return [Finding("database", "ok", f"{path} {state}."), *calibrated]


def _drive_calibration(calibration: Calibration | None) -> Finding:
    if calibration is None:
        message = "The drive's inertia and torque have not been measured. Run `benderlab calibrate column`."
        return Finding("calibration", "warning", message, "uncalibrated")
    inertia = calibration.constants["drive_inertia_kg_m2"]
    return Finding(
        "calibration", "ok", f"Drive inertia {inertia:.4g} kg m2, from {calibration.created_at:%Y-%m-%d}."
    )


def _calibration(config: RigConfig, hookup: Hookup, calibration: Calibration | None) -> Finding:
    check = "calibration" if hookup.direction == "vh" else f"calibration {hookup.direction}"
    if calibration is not None:
        delay_us, polarity = calibration.constants["delay_s"] * 1e6, calibration.constants["polarity"]
        message = f"Delay {delay_us:.1f} us and {polarity} polarity, from {calibration.created_at:%Y-%m-%d}."
        return Finding(check, "ok", message)
    if (declared_us := config.picking_for(hookup).delay_us) is not None:
        return Finding(check, "ok", f"The rig file declares a delay of {declared_us:g} us.")
    message = f"The rig's delay has not been measured. Run `{hookup.calibrate_command}`."
    return Finding(check, "warning", message, "uncalibrated")
