"""Why the picks lie where they do: each series aligned, and a few onsets in detail."""

from collections import defaultdict

from matplotlib.figure import Figure

from benderlab.analysis.bender.series.result import aligned_waterfall
from benderlab.daq.common.decimation import evenly_spaced
from benderlab.daq.outputs.evidence import cleaned, magnified_onset, pooled_response
from benderlab.daq.outputs.export.selection import Entry
from benderlab.daq.outputs.plots.evidence import draw_evidence
from benderlab.daq.outputs.plots.waterfall import POINTS, SPAN, draw_waterfall
from benderlab.daq.outputs.report import wording as w
from benderlab.daq.outputs.report.blocks import Block, Picture
from benderlab.daq.outputs.report.drawing import WIDTH_IN, data_url
from benderlab.daq.procedures.bender.analysis import load_arrival
from benderlab.daq.results.notes import grade_note
from benderlab.db.results import BY_A_PERSON
from benderlab.db.store import Store

_MOST_ROWS, _MOST_ONSETS = 24, 3


async def evidence_figures(store: Store, entries: list[Entry]) -> list[Block]:
    """Draw the evidence for picks of one wave. Each direction is a series of its own."""
    series = defaultdict(list)
    for entry in entries:
        if entry.result.speed_m_s:
            series[entry.result.direction].append(entry)
    blocks: list[Block] = []
    for stages in series.values():
        if len(stages) > 1:
            blocks.append(await _waterfall(store, stages))
        for entry in _in_detail(stages):
            blocks += await _onset(store, entry)
    return blocks


def _in_detail(stages: list[Entry]) -> list[Entry]:
    """People's decisions first, since a checker must judge those; then the first and the last stage."""
    decided = evenly_spaced([each for each in stages if each.result.source in BY_A_PERSON], _MOST_ONSETS)
    chosen = {each.number: each for each in (*decided, stages[-1], stages[0])}
    return sorted(list(chosen.values())[:_MOST_ONSETS], key=lambda each: each.number)


async def _waterfall(store: Store, stages: list[Entry]) -> Picture:
    shown, rows = evenly_spaced(stages, _MOST_ROWS), []
    for entry in shown:
        stored = await load_arrival(store, entry.result)
        rows.append((*cleaned(stored.records, entry.state.tip_to_tip_m(), stored.delay_s), stored.arrival))
    figure = Figure(figsize=(WIDTH_IN, 1.1 + 0.36 * max(len(shown), 4)))
    labels = [f"No. {e.number}" + (f", {w.stress(e)} kPa" if w.stress(e) else "") for e in shown]
    draw_waterfall(figure, [arrival for *_, arrival in rows], aligned_waterfall(rows, SPAN, POINTS), labels)
    caption = (
        f"One record of each stage ({stages[0].result.direction}), without cross-talk. On the right each is "
        "stretched to put its pick at 1: if the picks follow one wave, the lobes line up. A pick is green if "
        "good and orange if doubtful, and the band is its 95 % interval."
    )
    caption += f" Shown are {len(shown)} of {len(stages):,} stages." * (len(shown) < len(stages))
    return Picture(caption, data_url(figure, simulated=stages[0].result.simulated), tall=True)


async def _onset(store: Store, entry: Entry) -> list[Picture]:
    stored, result = await load_arrival(store, entry.result), entry.result
    if not (onset := magnified_onset(stored.records, stored.arrival, stored.delay_s)):
        return []
    pooled = pooled_response(stored.records, stored.arrival, stored.delay_s)
    figure = Figure(figsize=(WIDTH_IN, 3.0 if pooled or len(onset.records) > 2 else 2.0))
    draw_evidence(figure.subplots(1, 2 if pooled else 1, squeeze=False)[0], onset, pooled, stored.arrival)
    caption = [
        f"The onset of No. {entry.number}{w.at_stress(entry)}:",
        f"{w.significant(result.speed_m_s)} m/s, {w.grade(entry)}.",
        "The solid line is the pick, and dashed lines are other candidates.",
        "The fitted wave only illustrates the pick: what it leaves out came earlier." if pooled else None,
        grade_note(result.grade, result.flags),
    ]
    return [Picture(" ".join(filter(None, caption)), data_url(figure, simulated=result.simulated))]
