"""Sweeps and curves that other rigs saved as tables. A column's name gives its unit."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from benderlab.analysis.column.curves import Level
from benderlab.analysis.column.rod import Drive, Rod, require_positive, resonant_column
from benderlab.analysis.column.sweep import SweepFit, fit_sweep
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.table import DataTable
from benderlab.analysis.types import FloatArray

Sensor = Literal["acceleration", "velocity", "displacement"]
ASSUMED_SD = 0.01
"""Of a modulus or torque for which the table gives no error."""
MOST_LEVELS = 2000

_FREQUENCY = {"frequency_hz": 1.0, "freq_hz": 1.0, "f_hz": 1.0}
_TWIST = {
    f"{name}_{unit}": scale
    for name in ("twist", "rotation")
    for unit, scale in (("rad", 1.0), ("mrad", 1e-3), ("deg", math.pi / 180))
}
_ACCELERATION = {"acceleration_m_s2": 1.0, "acceleration_g": 9.80665}
_AMPLITUDE = {f"{name}{unit}": 1.0 for name in ("amplitude", "response") for unit in ("", "_v", "_mv")}
_TORQUE = {"torque_nm": 1.0, "torque_n_m": 1.0, "torque_nmm": 1e-3, "torque_n_mm": 1e-3}
_TORQUE_SD = {"torque_sd_nm": 1.0, "torque_sd_n_m": 1.0}
_STRAIN = {f"{name}_{unit}": 0.01 for name in ("strain", "shear_strain") for unit in ("pct", "percent")} | {
    "shear_strain": 1.0
}
_MODULUS = {
    f"{name}_{unit}": scale
    for name in ("shear_modulus", "g")
    for unit, scale in (("mpa", 1e6), ("kpa", 1e3), ("pa", 1.0))
}
_MODULUS_SD = {"shear_modulus_sd_mpa": 1e6}
_RATIO = {"modulus_ratio": 1.0, "g_gmax": 1.0, "g_g0": 1.0}
_DAMPING = {
    f"{name}_{unit}": 0.01 for name in ("damping", "damping_ratio", "d") for unit in ("pct", "percent")
} | {"damping": 1.0, "damping_ratio": 1.0}


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep:
    """One strain level. What the user's facts do not allow is None."""

    file: str
    frequency_hz: FloatArray
    twist: FloatArray
    """In radians if `rim_strain` is known."""
    fit: SweepFit
    damping: float | None
    vs_m_s: float | None
    shear_modulus_pa: float | None
    rim_strain: float | None

    @property
    def level(self) -> Level | None:
        if self.rim_strain is None or self.shear_modulus_pa is None:
            return None
        return Level(
            rim_strain=self.rim_strain,
            shear_modulus_pa=self.shear_modulus_pa,
            modulus_sd_pa=ASSUMED_SD * self.shear_modulus_pa,
            damping=self.damping,
        )


def read_sweep(
    table: DataTable,
    *,
    rod: Rod | None = None,
    drive: Drive | None = None,
    sensor: Sensor | None = None,
    accelerometer_radius_m: float | None = None,
) -> Sweep:
    """Fit a sweep at constant drive. A skewed peak gives no damping, since its width is not one."""
    frequency_hz = _required(table, _FREQUENCY)
    twist, in_radians = _twist(table, frequency_hz, sensor, accelerometer_radius_m)
    try:
        fit = fit_sweep(frequency_hz, twist)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    stiffness = resonant_column(fit.frequency_hz, rod, drive.inertia_kg_m2) if rod and drive else None
    damping = None
    if fit.half_power is not None and not fit.half_power.skewed:
        damping = fit.half_power.damping - (
            drive.damping_ratio(rod, fit.frequency_hz) if rod and drive else 0
        )
        if damping <= 0:
            raise InputError(
                f"{table.name}: the drive's damping is more than all that the sweep shows. Check it."
            )
    return Sweep(
        file=table.name,
        frequency_hz=frequency_hz,
        twist=twist,
        fit=fit,
        damping=damping,
        vs_m_s=stiffness.vs_m_s if stiffness else None,
        shear_modulus_pa=stiffness.shear_modulus_pa if stiffness else None,
        rim_strain=rod.rim_strain(fit.peak) if rod and in_radians else None,
    )


def _twist(
    table: DataTable, frequency_hz: FloatArray, sensor: Sensor | None, radius_m: float | None
) -> tuple[FloatArray, bool]:
    omega = 2 * np.pi * frequency_hz
    if (twist := _column(table, _TWIST)) is not None:
        return twist, True
    if (acceleration := _column(table, _ACCELERATION)) is not None:
        require_positive(accelerometer_radius=1.0 if radius_m is None else radius_m)
        return acceleration / omega**2 / (radius_m or 1.0), radius_m is not None
    if (amplitude := _column(table, _AMPLITUDE)) is None:
        raise _missing(table, "twist_rad, acceleration_m_s2, acceleration_g or amplitude")
    if sensor is None:
        raise InputError(f"{table.name} does not say what its amplitude is of. Give --sensor.")
    return amplitude / omega ** {"displacement": 0, "velocity": 1, "acceleration": 2}[sensor], False


def read_levels(
    table: DataTable, *, rod: Rod | None = None, radius_ratio: float = 0.8, gmax_pa: float | None = None
) -> list[Level]:
    """Torque against twist, or modulus against a strain that was quoted at `radius_ratio` of the radius."""
    if len(table.rows) > MOST_LEVELS:
        raise InputError(f"{table.name} has over {MOST_LEVELS} rows. Give one row for each strain level.")
    if not 0.5 <= radius_ratio <= 1:
        raise InputError(f"The radius ratio must be from 0.5 to 1, not {radius_ratio:g}.")
    if (torque := _column(table, _TORQUE)) is not None:
        if rod is None:
            raise InputError(f"{table.name} holds torque, so the specimen's size is needed. Give --specimen.")
        twist = _required(table, _TWIST)
        rim_strain, per_torque = twist * rod.rim_strain(1.0), 1 / (twist * rod.stiffness_nm_rad(1.0))
        modulus, torque_sd = torque * per_torque, _column(table, _TORQUE_SD)
        sd = None if torque_sd is None else torque_sd * per_torque
    else:
        rim_strain = _required(table, _STRAIN) / radius_ratio
        modulus, sd = _modulus(table, gmax_pa), _column(table, _MODULUS_SD)
    if rim_strain.max() > 0.1:
        raise InputError(f"{table.name} reaches {rim_strain.max():.0%} strain. Check the columns' units.")
    if len(np.unique(rim_strain)) < 3:
        raise InputError(f"{table.name} has fewer than 3 different strains, which no model can be fitted to.")
    if gmax_pa is not None and not 0.9 * modulus.max() <= gmax_pa <= 20 * modulus.max():
        raise InputError(
            f"A Gmax of {gmax_pa / 1e6:g} MPa does not go with moduli up to {modulus.max() / 1e6:g} MPa. "
            "Check the units."
        )
    sd = ASSUMED_SD * modulus if sd is None else sd
    return [
        Level(
            rim_strain=float(strain), shear_modulus_pa=float(g), modulus_sd_pa=float(error), damping=damping
        )
        for strain, g, error, damping in zip(rim_strain, modulus, sd, _dampings(table), strict=True)
    ]


def _modulus(table: DataTable, gmax_pa: float | None) -> FloatArray:
    if (modulus := _column(table, _MODULUS)) is not None:
        return modulus
    if (ratio := _column(table, _RATIO)) is None:
        raise _missing(table, "shear_modulus_mpa, modulus_ratio or torque_nm")
    if gmax_pa is None:
        raise InputError(f"{table.name} holds G/Gmax. Give --gmax-mpa.")
    return ratio * gmax_pa


def _dampings(table: DataTable) -> list[float | None]:
    damping = _column(table, _DAMPING, allow_blank=True)
    if damping is None:
        return [None] * len(table.rows)
    if np.any(damping > 0.64):
        raise InputError(
            f"{table.name} has damping above 64 %. If it is in percent, name the column damping_pct."
        )
    return [None if math.isnan(value) else float(value) for value in damping]


def _column(table: DataTable, scales: dict[str, float], *, allow_blank: bool = False) -> FloatArray | None:
    """The first of these columns that the table has, in SI units."""
    for name, scale in scales.items():
        # A row of units under the names adds the unit a second time.
        words = name.replace("pct", "percent").split("_")
        if (index := table.find(name, f"{name} {words[-1]}", f"{name} {' '.join(words[-2:])}")) is not None:
            values = table.numbers(index, allow_blank=allow_blank)
            for row, value in zip(table.rows, values, strict=True):
                if value <= 0 or not (math.isnan(value) or 1e-15 < value < 1e15):
                    where = f"{table.name}, line {row.line}, {table.header[index]}"
                    raise InputError(f"{where}: {value:g} cannot be used. Give an amplitude above zero.")
            return values * scale
    return None


def _required(table: DataTable, scales: dict[str, float]) -> FloatArray:
    values = _column(table, scales)
    if values is None:
        raise _missing(table, next(iter(scales)))
    return values


def _missing(table: DataTable, wanted: str) -> InputError:
    return InputError(f"{table.name} needs a column named {wanted}. It has: {', '.join(table.header)}.")
