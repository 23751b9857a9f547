// Why a pick lies where it does: the onset magnified, and all the records pooled.

import { get } from "../api.js";
import { card, fill, h, note, notice } from "../dom.js";
import * as format from "../format.js";
import { Plot } from "../plot/plot.js";
import { pickSeries, recordName, TRAVEL_AXIS } from "./traces.js";

const ROW_EDGE = 1.25;
const HEIGHT = 340;

/** `onTap` is told a travel time in microseconds. */
export function evidenceCard(onTap) {
  const [magnified, pooled] = [new Plot(null, { onTap }), new Plot(null, { onTap })];
  const body = h("div.pair");
  const element = card("Why the pick is here", body);
  let [view, proposed_s, evidence, askedFor] = [];

  function draw() {
    if (evidence?.result_id !== view.result.result_id) return;
    const marks = pickSeries(view, proposed_s);
    if (evidence.magnified) magnified.show(magnifiedSpec(evidence.magnified, marks));
    if (evidence.pooled) pooled.show(pooledSpec(evidence.pooled, marks));
  }

  async function load() {
    const wanted = (askedFor = view.result.result_id);
    fill(body, note("Working out the evidence…"));
    try {
      const loaded = await get(`measurements/${view.result.id}/evidence`);
      if (wanted !== askedFor) return;
      evidence = loaded;
      const { magnified: near, pooled: all } = evidence;
      fill(
        body,
        near &&
          h(
            "div",
            magnified.element,
            note("The onset, magnified, without drift and cross-talk. Larger lobes are cut off."),
          ),
        all &&
          h(
            "div",
            pooled.element,
            note(
              "All the records pooled, with their drives divided out. The wave is fitted from the pick on, so ",
              "look for what it leaves out before the pick.",
            ),
          ),
      );
      draw();
    } catch (error) {
      fill(body, notice("alarm", error.message));
    }
  }

  return {
    element,
    show(shown, proposal_s) {
      [view, proposed_s] = [shown, proposal_s];
      element.hidden = view.result.travel_time_s == null;
      if (!element.hidden && askedFor !== view.result.result_id) load();
      else draw();
    },
  };
}

const timeAxis = (times) => ({ label: TRAVEL_AXIS, range: [times[0], times.at(-1)] });

function magnifiedSpec({ time_us, records }, marks) {
  const lines = records.map(({ values }, lane) => ({
    type: "line",
    x: time_us,
    y: values.map((value) => (value != null && Math.abs(value) <= ROW_EDGE ? value : null)),
    lane,
    fixedPeak: ROW_EDGE,
    colour: "trace",
  }));
  const within = (value) => value && Math.max(-ROW_EDGE, Math.min(ROW_EDGE, value));
  const cutOff = (line) => ({ ...line, y: records[line.lane].values.map(within), dash: [1, 3], width: 1 });
  return {
    title: "The onset, magnified",
    height: HEIGHT,
    x: timeAxis(time_us),
    y: { label: "Record and magnification" },
    lanes: records.map((each, index) => `${recordName(each, index)} ×${format.significant(each.gain, 2)}`),
    series: [...lines.map(cutOff), ...lines, ...marks],
  };
}

function pooledSpec({ time_us: x, response, fitted, probability }, marks) {
  return {
    title: "The pooled response, with the fitted wave",
    height: HEIGHT,
    x: { ...timeAxis(x), initial: [0.25 * x.at(-1), 0.8 * x.at(-1)] },
    y: { label: "Share of the highest lobe", include: [-1, 1] },
    series: [
      { type: "line", x, y: probability, colour: "faint", name: "Chance of the onset, from this stage alone" },
      { type: "line", x, y: response, colour: "trace", name: "Pooled response" },
      { type: "line", x, y: fitted, colour: "series-2", dash: [5, 3], width: 1.8, name: "Fitted wave" },
      ...marks.map((mark) => ({ ...mark, name: null })),
    ],
  };
}
