// One specimen: its heading and downloads, and a tab for each way of looking at it.

import { about, download, get } from "../api.js";
import { card, choice, empty, fill, h, note, notice, region } from "../dom.js";
import * as format from "../format.js";
import { action } from "../forms.js";
import { Plot } from "../plot/plot.js";
import { detailsTab } from "./changes.js";
import { columnTab } from "./column.js";
import { derivedTab } from "./derived.js";
import { simulatedMark } from "./marks.js";
import { tableTab } from "./table.js";
import { waterfallSpec } from "./traces.js";
import { LAW_NOTE, stressAxis, timeAxis, trendSpec } from "./trends.js";

const TABS = {
  stiffness: ["Vs and Gmax", stiffnessTab],
  column: ["Column tests", columnTab],
  derived: ["Derived", derivedTab],
  table: ["Measurements", tableTab],
  details: ["Details", detailsTab],
};
const DOWNLOADS = { report: "Report", xlsx: "Excel", csv: "CSV", ags4: "AGS4", npz: "Traces" };
const OTHER_VALUES = [
  "vp_m_s",
  "constrained_modulus_pa",
  "poisson_ratio",
  "youngs_modulus_pa",
  "ghh_over_gvh",
];

export function specimenView(container, id, asked) {
  const tab = Object.hasOwn(TABS, asked) ? asked : "stiffness";
  const [heading, body] = [h("div"), h("div.stack")];
  const link = ([name, [label]]) =>
    h("a", { href: `#/specimen/${id}/${name}`, "aria-current": name === tab && "page" }, label);
  fill(
    container,
    heading,
    h("nav.tabs", { "aria-label": "Parts of this specimen" }, Object.entries(TABS).map(link)),
    body,
  );
  const showHeading = region(heading, specimenHeading);
  const { path, show } = TABS[tab][1](body, id);
  return {
    async refresh() {
      const data = await get(`specimens/${id}/${path()}`);
      showHeading(data.specimen);
      show(data);
    },
  };
}

function specimenHeading({ id, name, simulated, description }) {
  const problem = h("div", { role: "status" });
  const button = ([kind, suffix]) => {
    const onclick = async ({ currentTarget }) => {
      currentTarget.disabled = true;
      fill(problem, notice("info", `Making the ${suffix.toUpperCase()} file…`));
      try {
        const remarks = await download(
          `specimens/${id}/${kind}`,
          `${name}${simulated ? "-simulated" : ""}.${suffix}`,
        );
        fill(problem, remarks && notice("info", h("span.prose", remarks)));
      } catch (error) {
        fill(problem, notice("alarm", error.message));
      }
      currentTarget.disabled = false;
    };
    return h("button", { onclick }, DOWNLOADS[kind]);
  };
  const size = `${format.fixed(description.height_mm, 1)} mm high, ${format.fixed(description.diameter_mm, 1)} mm across`;
  return [
    h(
      "div.heading",
      h(
        "div",
        h("h1", h("span.name", name), " ", simulatedMark(simulated)),
        note([description.notes, size].filter(Boolean).join(" · ")),
      ),
      h(
        "div.buttons",
        { role: "group", "aria-label": "Download" },
        h("span.note.roomy", "Download"),
        Object.entries(about.downloads).map(button),
      ),
    ),
    problem,
  ];
}

function stiffnessTab(body, id) {
  const options = { order: "time", axis: "time", series: null, stress: "linear", time: "linear" };
  const plots = Array.from({ length: 5 }, () => new Plot());
  const [waterfall, vsStress, gmaxStress, vsTime, gmaxTime] = plots;
  const thinned = note();
  const others = OTHER_VALUES.map(() => new Plot());
  const pairNotes = note();
  let [data, everyTrace] = [null, false];
  const path = () => (everyTrace ? "results?all" : "results");
  const showAll = action("button.link", "Show more traces", thinned, async () => {
    everyTrace = true;
    data = await get(`specimens/${id}/${path()}`);
    draw();
  });
  const chooser = (key, label, values) =>
    choice(label, values, options[key], (value) => {
      options[key] = value;
      draw();
    });
  const pair = (...two) =>
    h(
      "div.pair",
      two.map((each) => each.element),
    );
  const seriesChoice = h("span");
  const showSeries = region(
    seriesChoice,
    (names) => names.length > 1 && chooser("series", "Series", Object.fromEntries(names.map((n) => [n, n]))),
  );
  const cards = [
    card(
      [
        "Received traces",
        seriesChoice,
        chooser("axis", "Time axis of the traces", { time: "As recorded", aligned: "Aligned on the picks" }),
        chooser("order", "Order", { time: "In test order", stress: "By stress" }),
      ],
      waterfall.element,
      thinned,
    ),
    card(
      ["Against stress", chooser("stress", "Axes", { linear: "Linear", log: "Log" })],
      pair(vsStress, gmaxStress),
      note("Bars are 95 % intervals. ", LAW_NOTE),
    ),
    card("P waves and other directions", pair(...others), pairNotes),
    card(
      ["Against time", chooser("time", "Time axis", { linear: "Linear", log: "Log" })],
      pair(vsTime, gmaxTime),
      note(
        "Bars are 95 % intervals. A column test appears by its smallest strain. Select a point to see its records.",
      ),
    ),
  ];
  const nothing = h(
    "section.card",
    empty("No small-strain value yet", "It comes with a bender measurement, or at the end of a column test."),
  );

  function draw() {
    const { results } = data;
    const byId = new Map(results.map((result) => [result.id, result]));
    const all = data.waterfall.map((row) => ({ ...row, result: byId.get(row.id) }));
    const seriesOf = (row) => `${format.speedName(row.result)} ${row.direction}`;
    const names = [...new Set(all.map(seriesOf))];
    if (!names.includes(options.series)) options.series = names[0];
    showSeries(names);
    const series = all.filter((row) => seriesOf(row) === options.series);
    const aligned = options.axis === "aligned" && series.some((row) => row.travel_time_s);
    const rows = series.filter((row) => !aligned || row.travel_time_s);
    if (options.order === "stress") rows.sort((a, b) => a.result.stage_stress_pa - b.result.stage_stress_pa);
    const valued = results.filter((result) => result.small_strain && result.vs_m_s != null);
    const has = (key) => results.some((result) => result[key] != null);
    const hasStress = valued.some((result) => result.effective_stress_pa != null);
    const isTimed = valued.some((result) => result.measured_at !== valued[0].measured_at);
    const wanted = [rows.length, hasStress, OTHER_VALUES.some(has), valued.length && (isTimed || !hasStress)];
    cards.forEach((each, index) => (each.hidden = !wanted[index]));
    nothing.hidden = wanted.some(Boolean);
    if (rows.length) waterfall.show(waterfallSpec(rows, aligned));
    const benders = results.filter((result) => about.kinds[result.kind].picked).length;
    const some = `${all.length} of ${format.count(benders, "measurement")}: the last of each stage, then others evenly spread. `;
    fill(
      thinned,
      all.length < benders && some,
      aligned &&
        "Each trace is stretched to put its pick at 1. If the picks follow one wave, the lobes line up. ",
      "Each trace is scaled to its own peak. Select one to review, correct or withdraw it. ",
      rows.some((row) => row.result.branch !== "loading") && "↓ marks unloading, and ↑ reloading. ",
      all.length < benders && !everyTrace && showAll,
    );
    if (!results.length) return;
    const [logY, { laws }] = [options.stress === "log", data];
    const [stress, time] = [stressAxis(logY), timeAxis(results, options.time === "log")];
    OTHER_VALUES.forEach((key, index) => {
      others[index].element.hidden = !has(key);
      if (has(key))
        others[index].show(
          trendSpec(results, key, has("effective_stress_pa") ? stress : time, { logY, laws }),
        );
    });
    const remarks = [...new Set(results.flatMap((result) => result.pair_notes ?? []))];
    fill(
      pairNotes,
      results.some((result) => result.undrained) &&
        "The pore water carries the P wave, so Poisson's ratio and E are not those of the soil's skeleton. ",
      remarks.map((remark) => `${format.capitalised(remark)}. `),
    );
    vsStress.show(trendSpec(results, "vs_m_s", stress, { logY, laws }));
    gmaxStress.show(trendSpec(results, "gmax_pa", stress, { logY, laws }));
    vsTime.show(trendSpec(results, "vs_m_s", time));
    gmaxTime.show(trendSpec(results, "gmax_pa", time));
  }

  return {
    path,
    show(loaded) {
      data = loaded;
      draw();
      if (!body.firstChild) fill(body, cards, nothing);
    },
  };
}
