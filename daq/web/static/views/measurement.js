// One measurement in full. For a bender measurement this is where its pick is reviewed.

import { about, get } from "../api.js";
import { card, facts, fill, h, note, notice, table } from "../dom.js";
import * as format from "../format.js";
import { plot } from "../plot/plot.js";
import { changeButtons } from "./changes.js";
import { derivedCard } from "./derived.js";
import { levelPlots } from "./levels.js";
import { gradeChip, readouts, simulatedMark, verdict } from "./marks.js";
import { pickPanel } from "./pick.js";
import { channelsSpec, samples } from "./traces.js";

const SOURCES = {
  automatic: "Automatic",
  reanalysis: "Analysed again",
  override: "Moved",
  accepted: "Accepted",
};

export const measurementView = (container, id) => measurementPanel(container, id);

/** What `after` returns is shown with the confirmation of a decision. */
export function measurementPanel(container, id, after = () => null) {
  const [top, bottom] = [h("div.stack"), h("div.stack")];
  const reply = h("div", { role: "status" });
  let panel;
  let shown;
  let revisions = 0;

  async function refresh() {
    const view = await get(`measurements/${id}`);
    const key = JSON.stringify([view.history, view.result, view.derived, view.other_stages]);
    // A slow answer may come after a newer one.
    if (key === shown || view.history.length < revisions) return;
    [shown, revisions] = [key, view.history.length];
    const { result } = view;
    const last = view.withdrawals.at(-1);
    fill(
      top,
      h("div.heading.plain", heading(result), changeButtons([result.id], result.withdrawn, reply)),
      reply,
      result.withdrawn && notice("warning", `This measurement is withdrawn. Reason: ${last?.reason}`),
      h("section.card", readouts(result), verdict(view)),
    );
    fill(
      bottom,
      about.kinds[result.kind].has_levels && levelCards(view),
      derivedCard(view),
      historyCard(view),
      factsCard(view),
    );
    // The panel outlives a refresh, so that a half-written reason and the zoom are not lost.
    if (view.records?.length) (panel ??= pickPanel(refresh, after)).show(view);
    if (!container.firstChild) fill(container, h("div.stack", top, panel?.element, bottom));
  }

  return { refresh };
}

function heading(result) {
  const specimen = h("a.name", { href: `#/specimen/${result.specimen_id}` }, result.specimen);
  const what = `${format.kind(result.kind)} · ${format.dateTime(result.measured_at)} UTC`;
  return h(
    "div",
    h("h1", specimen, ` at ${format.stress(result.effective_stress_pa)} `, simulatedMark(result.simulated)),
    note(what),
  );
}

function levelCards({ level, raw }) {
  const plots = levelPlots(level);
  const channels = Object.fromEntries(
    Object.entries(raw).map(([name, trace]) => [name, samples(trace, 1e3)]),
  );
  const damping = (key) => format.withUnit(format.percent(level[key]), "%");
  const dampings = [
    ["Damping, steady state", damping("damping_steady")],
    ["By free decay", damping("damping_decay")],
    ["By half-power width", damping("damping_half_power")],
    ["The drive's own, taken off", damping("drive_damping")],
  ];
  return [
    plots && card(level.loops.length ? "Loops" : "Resonance and decay", plots, facts(dampings)),
    Object.keys(channels).length > 0 && card("Last raw record", plot(channelsSpec(channels, 260))),
  ];
}

function historyCard({ result, history }) {
  const columns = [
    {
      title: "Revision",
      cell: (r) => h("span.whole", `${r.revision}${r.revision === result.revision ? ", current" : ""}`),
    },
    {
      title: "How",
      cell: (r) => (SOURCES[r.source] ?? r.source) + (r.flags.includes("corrected") ? ", corrected" : ""),
    },
    format.column(format.speedKey(result)),
    { title: "Grade", cell: ({ grade }) => gradeChip({ grade }) },
    { title: "When", cell: (r) => h("span.whole", format.dateTime(r.analysed_at)) },
    { title: "By", cell: (r) => h("span.name", r.author ?? "–") },
    { title: "Reason", cell: (r) => h("span.prose", r.reason ?? "–") },
  ];
  return card("History", table(columns, history, { current: (r) => r.revision === result.revision }));
}

function factsCard({ result, delay_s }) {
  const bender = about.kinds[result.kind].picked;
  const shown = (key, value = result[key]) =>
    format.withUnit(format.field(key)(value), about.fields[key].unit).trim();
  return card(
    "Conditions",
    facts([
      ["Tip to tip", bender ? format.withUnit(format.fixed(result.length_m, 2, 1e3), "mm") : null],
      ["Delay taken off", format.withUnit(format.micros(delay_s), "µs")],
      [bender ? "Received frequency" : "Frequency", format.frequency(result.frequency_hz)],
      ["Shots stacked", result.stacks],
      ["Branch", format.capitalised(result.branch)],
      ["Direction", bender ? result.direction : null],
      ...["sigma_v_pa", "sigma_h_pa"].map((key) => [
        `${format.capitalised(about.fields[key].label)} stress`,
        shown(key),
      ]),
      ["Gmax by mass over volume", shown("gmax_pa", result.gmax_bulk_pa ?? null)],
      ["Gmax by Biot's density", shown("gmax_pa", result.gmax_biot_pa ?? null)],
      ...["poisson_ratio", "youngs_modulus_pa", "ghh_over_gvh"].map((key) => [
        about.fields[key].label + (result.undrained ? ", undrained" : ""),
        result[key] == null ? null : `${shown(key)}, ${result.pair_grade}`,
      ]),
      ["Void ratio", format.fixed(result.void_ratio, 3)],
      ["Density", `${format.fixed(result.density_kg_m3, 0)} kg/m³`],
      ["Method", format.words(result.method)],
      ["Rig", result.rig],
      ["Measurement", h("code", result.id.slice(0, 8))],
    ]),
    note(format.capitalised(result.density_reason)),
  );
}
