"""How each value of a result is shown in the terminal, the CSV file, the report and the page.

A new field needs a line here, one in `db.results`, and its column in `db.tables.core` with a migration.
It is then in the JSON and the exports, and with `listed` in the tables of the terminal and the page.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Field:
    """One attribute of a `Result`. `key` is also its JSON key, and `column` its CSV heading."""

    key: str
    column: str
    label: str
    unit: str = ""
    scale: float = 1
    """From SI to `unit`."""
    precision: str = ""
    """Decimals (``.1f``) or significant figures (``.3g``). Empty for a text or a count."""
    _: KW_ONLY
    interval: str | None = None
    """The key of its 95 % interval."""
    listed: bool = False
    usual: str | None = None
    """A table lists the field only if some row has another value than this."""
    symbol: str = ""
    """Its heading in the report, if that is not its label."""
    report_figures: int | None = None
    """Significant figures in the report, if they replace `precision`."""

    @property
    def heading(self) -> str:
        """The label and the unit, for the terminal."""
        return f"{self.label} {self.unit}".replace("µ", "u").replace("³", "3").strip()

    def scaled(self, value: Any) -> Any:
        """Convert a value from SI to `unit`."""
        return value if value is None or self.scale == 1 else value * self.scale

    def text(self, value: Any) -> str:
        """Format an SI value for the terminal, without its unit."""
        return "-" if value is None else format(self.scaled(value), self.precision)

    def cells(self, result: object) -> dict[str, Any]:
        """Return its CSV cells by heading: the value, then the ends of any interval."""
        cells = {self.column: self.scaled(getattr(result, self.key))}
        if self.interval:
            for end, value in zip(
                ("low", "high"), getattr(result, self.interval) or (None, None), strict=True
            ):
                name = self.interval.partition("_interval")[0]
                cells[self.column.replace(name, f"{name}_{end}", 1)] = self.scaled(value)
        return cells


FIELDS = (
    STRESS := Field("effective_stress_pa", "effective_stress_kpa", "stress", "kPa", 1e-3, ".1f",
                    listed=True, symbol="σ′"),
    SIGMA_V := Field("sigma_v_pa", "sigma_v_kpa", "vertical", "kPa", 1e-3, ".1f", listed=True, symbol="σ′_v"),
    SIGMA_H := Field("sigma_h_pa", "sigma_h_kpa", "horizontal", "kPa", 1e-3, ".1f",
                     listed=True, symbol="σ′_h"),
    PEAK_STRESS := Field("peak_stress_pa", "peak_stress_kpa", "peak stress", "kPa", 1e-3, ".1f"),
    BRANCH := Field("branch", "branch", "branch", usual="loading"),
    DIRECTION := Field("direction", "direction", "direction", usual="vh"),
    VS := Field("vs_m_s", "vs_m_s", "Vs", "m/s", 1, ".1f",
                interval="vs_interval_m_s", listed=True, symbol="V_s", report_figures=3),
    GMAX := Field("gmax_pa", "gmax_mpa", "Gmax", "MPa", 1e-6, ".1f",
                  interval="gmax_interval_pa", listed=True, symbol="G_max", report_figures=3),
    GMAX_BULK := Field("gmax_bulk_pa", "gmax_bulk_mpa", "Gmax by bulk density", "MPa", 1e-6, ".1f",
                       symbol="By bulk ρ", report_figures=3),
    GMAX_BIOT := Field("gmax_biot_pa", "gmax_biot_mpa", "Gmax by Biot's density", "MPa", 1e-6, ".1f",
                       symbol="By Biot's ρ", report_figures=3),
    VP := Field("vp_m_s", "vp_m_s", "Vp", "m/s", 1, ".1f",
                interval="vp_interval_m_s", listed=True, symbol="V_p", report_figures=3),
    CONSTRAINED := Field("constrained_modulus_pa", "constrained_modulus_mpa", "M", "MPa", 1e-6, ".1f",
                         interval="constrained_modulus_interval_pa", report_figures=3),
    CHANGE := Field("speed_change", "speed_change_pct", "change", "%", 100, "+.2f",
                    interval="speed_change_interval", listed=True),
    STRAIN := Field("shear_strain", "shear_strain_pct", "strain", "%", 100, ".3g",
                    listed=True, report_figures=3),
    MODULUS := Field("shear_modulus_pa", "shear_modulus_mpa", "G", "MPa", 1e-6, ".1f",
                     listed=True, report_figures=3),
    DAMPING := Field("damping", "damping_pct", "damping", "%", 100, ".2f", listed=True),
    DENSITY := Field("density_kg_m3", "density_kg_m3", "density", "kg/m³", 1, ".0f", symbol="ρ"),
    FREQUENCY := Field("frequency_hz", "frequency_hz", "frequency", "Hz", 1, ".2f"),
    TRAVEL_TIME := Field("travel_time_s", "travel_time_us", "travel time", "µs", 1e6, ".1f",
                         symbol="t", report_figures=4),
    LENGTH := Field("length_m", "tip_to_tip_mm", "length", "mm", 1e3, ".2f", symbol="L"),
    STACKS := Field("stacks", "stacks", "stacks"),
    VOID_RATIO := Field("void_ratio", "void_ratio", "void ratio", "", 1, ".3f"),
)  # fmt: skip
LISTED = tuple(field for field in FIELDS if field.listed)


def listed_for(results: Sequence[object]) -> list[Field]:
    """The listed fields, with those in which these results differ from the usual."""
    return [
        field
        for field in FIELDS
        if field.listed or (field.usual and any(getattr(each, field.key) != field.usual for each in results))
    ]
