"""The pictures of a stored column test, and of one of its strain levels."""

from matplotlib.figure import Figure

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.plots.column import curves_figure, level_figure, records_figure
from benderlab.daq.outputs.plots.predicted import draw_predicted
from benderlab.daq.procedures.column.stored import level_detail
from benderlab.db.captures import load_captures
from benderlab.db.column import ColumnTest
from benderlab.db.equations import load_derivations
from benderlab.db.results import Result, load_detail, load_result
from benderlab.db.store import Store


async def column_test_figure(store: Store, test: ColumnTest) -> Figure:
    """Draw a stored column test, with any predicted curves."""
    levels = {level_id: await load_result(store, level_id) for level_id in test.measurement_ids}
    details = [level_detail(await load_detail(store, level.result_id)) for level in levels.values()]
    figure = curves_figure(test.curves, details, title=_title(test), simulated=test.simulated)
    modulus, damping = figure.axes[:2]
    for derivation in await load_derivations(store, levels[test.measurement_id].result_id):
        if derivation.curve and damping.axison:
            draw_predicted(modulus, damping, derivation, colour="#8e44ad", label="predicted, Kim (2021)")
            damping.set_ylim(0, 1.05 * damping.dataLim.ymax)
            for axes in (modulus, damping):
                axes.legend(frameon=False, fontsize=9)
    return figure


async def result_figure(store: Store, result: Result) -> Figure:
    """Draw one strain level. One with no result shows its last raw record, which usually tells why."""
    title, flags = _title(result), ", ".join(result.flags).replace("_", " ") or "none"
    summary = f"Grade: {result.grade}.   Flags: {flags}."
    if result.shear_modulus_pa is None:
        for capture in (await load_captures(store, result.id))[-1:]:
            traces = {name: (trace.times_s, trace.volts) for name, trace in capture.traces.items()}
            return records_figure(traces, title=title, summary=summary, simulated=result.simulated)
    else:
        damping = "" if result.damping is None else f", damping {result.damping:.2%}"
        summary = f"G {result.shear_modulus_pa / 1e6:.1f} MPa{damping}.   {summary}"
    detail = level_detail(await load_detail(store, result.result_id))
    return level_figure(detail, title=title, summary=summary, simulated=result.simulated)


def _title(subject: ColumnTest | Result) -> str:
    stress = "" if subject.effective_stress_pa is None else f" at {subject.effective_stress_pa / 1e3:.0f} kPa"
    return f"{subject.specimen}{stress}: {KINDS[subject.kind].title.lower()}"
