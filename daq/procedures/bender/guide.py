"""The Vs to expect from the earlier stages of a run."""

from benderlab.analysis.specimen import Direction
from benderlab.daq.config.kinds import BENDER
from benderlab.daq.rig.run import Run
from benderlab.db.results import list_results

_GUIDES, _PAIRS = 3, 3
_LEAST_STRESS_PA = 1e3
# Vs goes with this power of the stress: about a quarter in clean sand, and less where grains are bonded.
_CLEAN_EXPONENT, _BONDED_EXPONENT = 0.25, 0.12


async def guide_vs_m_s(run: Run, direction: Direction = "vh") -> float | None:
    """The last good Vs, scaled to the present stress. It gives way after a few jumps or poor picks."""
    recent = await list_results(run.store, run_id=run.id, kind=BENDER.name, last=_PAIRS * _GUIDES)
    recent = [result for result in recent if result.direction == direction][-_GUIDES:]
    picked = [result for result in recent if result.vs_m_s]
    plausible = [result for result in picked if "jump_from_guide" not in result.flags]
    guides = [result for result in plausible if result.grade == "good"] or plausible or picked
    if not guides or not (vs_m_s := guides[-1].vs_m_s):
        return None
    await run.read_stress()
    then_pa, now_pa = guides[-1].effective_stress_pa, run.state.effective_stress_pa
    if then_pa is None or now_pa is None:
        return vs_m_s if then_pa == now_pa else None
    ratio = max(now_pa, _LEAST_STRESS_PA) / max(then_pa, _LEAST_STRESS_PA)
    is_clean = run.specimen is None or run.specimen.material.clean
    return float(vs_m_s * ratio ** (_CLEAN_EXPONENT if is_clean else _BONDED_EXPONENT))
