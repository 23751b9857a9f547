"""The kinds of measurement. Code asks these declarations, and does not compare a kind's name.

The rig and the results lie below the procedures, so the code that runs a kind is in `procedures.kinds`.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from benderlab.db.kinds import KindName

if TYPE_CHECKING:
    from benderlab.analysis.specimen import Direction


@dataclass(frozen=True, kw_only=True)
class Kind:
    """What a kind of measurement is. The rig file's table of its settings has its name."""

    name: KindName
    title: str
    adjective: str
    signals: tuple[str, str]
    """The drive and the response, as keys of the rig file's `[channels]`."""
    filter_path: Literal["receiver", "accelerometer"] | None
    wave: Literal["s", "p"] | None = None
    """The wave whose arrival is picked."""
    has_levels: bool = False
    """A column test: the coils drive it, and it gives a measurement for each strain level."""
    at_resonance: bool = False
    sensor: str = ""
    sensor_keys: tuple[str, ...] = ()
    """The keys of `[column]` that give the sensor's sensitivity and radius."""

    @property
    def picked(self) -> bool:
        """Whether its result is an arrival that a person can review."""
        return self.wave is not None


BENDER = Kind(
    name="bender",
    title="Bender elements",
    adjective="bender-element",
    signals=("transmitter", "receiver"),
    filter_path="receiver",
    wave="s",
)
BENDER_P = replace(BENDER, name="bender_p", title="P waves", adjective="P-wave", wave="p")
RESONANT = Kind(
    name="resonant",
    title="Resonant column",
    adjective="resonant-column",
    signals=("drive_monitor", "accelerometer"),
    filter_path="accelerometer",
    has_levels=True,
    at_resonance=True,
    sensor="accelerometer",
    sensor_keys=("accelerometer_v_per_m_s2", "accelerometer_radius_mm"),
)
TORSIONAL = Kind(
    name="torsional",
    title="Torsional shear",
    adjective="torsional-shear",
    signals=("drive_monitor", "displacement"),
    filter_path=None,
    has_levels=True,
    sensor="displacement sensor",
    sensor_keys=("displacement_v_per_mm", "displacement_radius_mm"),
)
KINDS: dict[str, Kind] = {kind.name: kind for kind in (BENDER, BENDER_P, RESONANT, TORSIONAL)}
BY_WAVE = {kind.wave: kind for kind in KINDS.values() if kind.wave}
PICKED = tuple(kind.name for kind in KINDS.values() if kind.picked)


class Hookup(NamedTuple):
    """How the rig is cabled: for which kind, and to which pair of elements."""

    kind: KindName
    direction: "Direction" = "vh"

    @property
    def calibration(self) -> str:
        """The name of the calibration that it needs. Each pair has one for each wave."""
        if KINDS[self.kind].has_levels:
            return "column"
        return self.kind if self.direction == "vh" else f"{self.kind}_{self.direction}"

    @property
    def calibrate_command(self) -> str:
        """The command that measures that calibration."""
        if KINDS[self.kind].has_levels:
            return "benderlab calibrate column"
        wave = " --wave p" if KINDS[self.kind].wave == "p" else ""
        return f"benderlab calibrate{wave}" + (f" --direction {self.direction}" * (self.direction != "vh"))


def element_hookups() -> list[Hookup]:
    """List each wave on each pair of elements that a rig can have."""
    return [Hookup(kind, direction) for kind in PICKED for direction in ("vh", "hv", "hh")]
