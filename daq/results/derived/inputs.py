"""What a derivation starts from, and the steps that every derivation shares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from benderlab.analysis.equations.catalogue import EQUATIONS
from benderlab.analysis.equations.declaration import Coefficients
from benderlab.analysis.equations.evaluation import evaluate
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.types import Interval
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.material import Material
from benderlab.daq.results.stress import is_anisotropic
from benderlab.db.equations import Derivation
from benderlab.db.results import Result

RANGE_SLACK = 0.02
"""A controller that holds 49.8 kPa has not left a range that starts at 50."""
ELASTIC_STRAIN = 1e-5
"""Up to this strain a column's Vs is taken for the small-strain Vs. In sand it is 1 to 2 % lower."""


class OtherMaterialError(InputError):
    """The equation is for another kind of material."""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    result: Result
    state: SpecimenState
    material: Material
    sands: Mapping[str, Coefficients] = field(default_factory=dict)
    """By id."""

    def stress_kpa(self) -> float:
        if self.state.effective_stress_pa is None:
            raise InputError("the effective stress is unknown: give it in the specimen file")
        return self.state.effective_stress_pa / 1e3

    def vs_m_s(self) -> float:
        if self.result.grade == "none" or self.result.vs_m_s is None:
            raise InputError("the measurement gave no Vs")
        if self.result.direction != "vh":
            raise InputError(f"it is for a vertical shear wave, and this one is {self.result.direction}")
        return self.result.vs_m_s

    @property
    def strain(self) -> float:
        """The shear strain, which is 0 for a bender test."""
        if self.result.shear_strain is None and KINDS[self.result.kind].has_levels:
            raise InputError("the strain of this measurement is unknown")
        return self.result.shear_strain or 0.0


def apply(
    evidence: Evidence,
    name: str,
    inputs: dict[str, float | str],
    *,
    uncertain: tuple[str, Interval] | None = None,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
    coefficients_id: str | None = None,
) -> Derivation:
    """Evaluate an equation, and carry one input's interval and the measurement's grade into the answer."""
    evidence.vs_m_s()
    equation = EQUATIONS[name]
    sands = [evidence.sands[coefficients_id]] if coefficients_id else []
    answer = evaluate(equation, inputs, sands, slack=RANGE_SLACK)
    values = {key: value.item() for key, value in answer.outputs.items()}
    intervals = {key: (float(low), float(high)) for key, (low, high) in answer.intervals.items()}
    doubts = [*answer.warnings, *warnings]
    if is_anisotropic(evidence.result):
        doubts.append(
            "the equation was made for isotropic stress, and is given the mean of a vertical "
            f"{(evidence.state.sigma_v_pa or 0) / 1e3:.4g} and a horizontal "
            f"{(evidence.state.sigma_h_pa or 0) / 1e3:.4g} kPa"
        )
    if evidence.result.branch != "loading":
        notes = [*notes, f"the specimen is on {evidence.result.branch}, and the equation ignores that"]
    if uncertain:
        key, bounds = uncertain
        try:
            ends = [evaluate(equation, inputs | {key: bound}, sands).outputs for bound in bounds]
        except InputError:
            intervals = {}
            doubts.append("the measurement's interval reaches past what the equation can answer")
        else:
            intervals = {
                each: _combined(each, values[each], scatter, sorted(float(end[each]) for end in ends))
                for each, scatter in intervals.items()
            }
    if evidence.result.grade == "doubtful":
        doubts.insert(0, "the measurement is doubtful")
    return Derivation(
        equation=name,
        version=equation.version,
        grade="doubtful" if doubts else "good",
        values=values,
        intervals=intervals,
        warnings=tuple(doubts),
        notes=tuple(notes),
        inputs=inputs,
        coefficients_id=coefficients_id,
    )


def _combined(key: str, value: float, scatter: Interval, measured: Sequence[float]) -> Interval:
    """Combine two independent errors, in quadrature on each side."""
    low = value - math.hypot(value - scatter[0], value - measured[0])
    high = value + math.hypot(scatter[1] - value, measured[1] - value)
    return (low if key == "relative_density" else max(low, 0.0)), high
