"""What only a simulation can tell: the truth about the specimen, and all that has been done to it."""

from __future__ import annotations

import math

from benderlab.simulators.bench import Bench
from benderlab.simulators.soil import Soil
from benderlab.simulators.specimen import Specimen

# An element poled for this rig starts to depolarise above this.
BENDER_RATING_V = 7.5


class Inspection:
    _bench: Bench

    @property
    def specimen(self) -> Specimen:
        return self._bench.specimen

    @property
    def speed(self) -> float:
        return self._bench.clock.speed

    @property
    def now_s(self) -> float:
        return self._bench.clock.now()

    @property
    def _present(self) -> Bench:
        with self._bench.now() as bench:
            return bench

    @property
    def _soil(self) -> Soil:
        return self._present.soil()

    @property
    def true_vs_m_s(self) -> float:
        """The phase velocity that bender elements meet, at 10 kHz. It is that of the connected pair."""
        return self._present.soil_between_tips().phase_velocity()

    @property
    def true_vp_m_s(self) -> float:
        return self._present.soil_between_tips().vp_m_s

    def true_vs_at(self, frequency_hz: float) -> float:
        return self._soil.phase_velocity(frequency_hz)

    @property
    def true_gmax_pa(self) -> float:
        return self._soil.gmax_pa

    @property
    def true_column_vs_m_s(self) -> float:
        """At small strain, with all the pore water moving."""
        soil = self._soil
        return math.sqrt(soil.gmax_pa / soil.density_kg_m3)

    @property
    def true_damping(self) -> float:
        """The soil's at small strain, without the drive's."""
        return self._soil.damping

    def true_soil_at(self, strain: float) -> tuple[float, float]:
        """The column's secant Vs and the soil's damping, at a uniform shear strain."""
        soil = self._soil
        secant, damping = soil.secant_and_damping(strain)
        return math.sqrt(secant * soil.gmax_pa / soil.density_kg_m3), damping

    @property
    def true_reference_strain(self) -> float:
        return self._soil.reference_strain

    @property
    def true_curvature(self) -> float:
        return self.specimen.traits.curvature

    @property
    def true_resonance_hz(self) -> float:
        """Undamped and at small strain, of the specimen or the bar."""
        return self._present.column().natural_hz

    @property
    def true_system_delay_s(self) -> float:
        """Of the electronics, and of the receiver's low-pass filters as they are now set."""
        filters_s = sum(stage.delay_s for stage in self._bench.receiver_chain)
        return self.specimen.traits.electronics_delay_s + filters_s

    @property
    def max_bender_v(self) -> float:
        """Peak volts."""
        return self._bench.max_bender_v

    @property
    def bender_overdriven(self) -> bool:
        return self.max_bender_v > BENDER_RATING_V

    @property
    def max_coil_v(self) -> float:
        """Peak volts, after the amplifier."""
        return self._bench.max_coil_v

    @property
    def max_strain(self) -> float:
        """At the specimen's edge, over the bursts that have ended."""
        return self._present.max_strain

    @property
    def damage(self) -> float:
        """The share of Gmax that large strains have cost."""
        return self._present.damage

    @property
    def bursts(self) -> int:
        with self._bench.now() as bench:
            live = bench.live
            return bench.bursts + (live.bursts_by(bench.time_s) if live else 0)

    @property
    def cell_pressure_pa(self) -> float:
        return self._present.cell.pressure_pa

    @property
    def effective_stress_pa(self) -> float:
        return self._present.cell.effective_pa

    @property
    def min_effective_stress_pa(self) -> float:
        return self._present.cell.least_effective_pa

    @property
    def pressure_history(self) -> list[tuple[float, float]]:
        """Simulated seconds and Pa: the last 2000 points, with every turning point among them."""
        with self._bench.now() as bench:
            return list(bench.cell.history)

    @property
    def pressure_set_points(self) -> list[float]:
        with self._bench.now() as bench:
            return list(bench.cell.set_points)
