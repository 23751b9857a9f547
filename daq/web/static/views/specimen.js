// One specimen: its heading and downloads, and a tab for each way of looking at it.

import { about, download, get } from "../api.js";
import { card, choice, empty, fill, h, note, notice, region, table } from "../dom.js";
import * as format from "../format.js";
import { Plot } from "../plot/plot.js";
import { columnTab } from "./column.js";
import { derivedTab } from "./derived.js";
import { flagNames, gradeChip, simulatedMark, timeLink } from "./marks.js";
import { waterfallSpec } from "./traces.js";
import { stressAxis, timeAxis, trendSpec } from "./trends.js";

const TABS = {
  stiffness: ["Vs and Gmax", stiffnessTab],
  column: ["Column tests", columnTab],
  derived: ["Derived", derivedTab],
  table: ["Measurements", tableTab],
};
const DOWNLOADS = {
  report: ["Report", "html"],
  csv: ["CSV", "csv"],
  ags4: ["AGS4", "ags"],
  npz: ["Traces", "npz"],
};
const PAGE_ROWS = 100;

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
  const button = ([kind, [label, suffix]]) => {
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
    return h("button", { onclick }, label);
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
        h("span.note", "Download"),
        Object.entries(DOWNLOADS).map(button),
      ),
    ),
    problem,
  ];
}

function stiffnessTab(body) {
  const options = { order: "stress", axis: "time", series: null, stress: "linear", time: "linear" };
  const plots = Array.from({ length: 5 }, () => new Plot());
  const [waterfall, vsStress, gmaxStress, vsTime, gmaxTime] = plots;
  const thinned = note();
  let data;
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
        chooser("order", "Order", { stress: "By stress", time: "By time" }),
      ],
      waterfall.element,
      thinned,
    ),
    card(
      ["Against stress", chooser("stress", "Axes", { linear: "Linear", log: "Log" })],
      pair(vsStress, gmaxStress),
    ),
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
    const wanted = [rows.length, valued.some((result) => result.effective_stress_pa != null), valued.length];
    cards.forEach((each, index) => (each.hidden = !wanted[index]));
    nothing.hidden = wanted.some(Boolean);
    if (rows.length) waterfall.show(waterfallSpec(rows, aligned));
    const benders = results.filter((result) => about.kinds[result.kind].picked).length;
    const some = `${all.length} of ${format.count(benders, "measurement")}: the last of each stage, then others evenly spread. `;
    fill(
      thinned,
      all.length < benders && some,
      aligned && "Each trace is stretched to put its pick at 1. If the picks follow one wave, the lobes line up. ",
      "Each trace is scaled to its own peak. Select one to review it.",
    );
    if (!valued.length) return;
    const logY = options.stress === "log";
    const [stress, time] = [stressAxis(logY), timeAxis(results, options.time === "log")];
    vsStress.show(trendSpec(results, "vs_m_s", stress, { logY }));
    gmaxStress.show(trendSpec(results, "gmax_pa", stress, { logY }));
    vsTime.show(trendSpec(results, "vs_m_s", time));
    gmaxTime.show(trendSpec(results, "gmax_pa", time));
  }

  return {
    path: () => "results",
    show(loaded) {
      data = loaded;
      draw();
      if (!body.firstChild) fill(body, cards, nothing);
    },
  };
}

// A column test's larger strains carry its first level's Gmax, which would mislead beside their own Vs.
const modulus = (result) => (about.kinds[result.kind].has_levels ? result.shear_modulus_pa : result.gmax_pa);

const PLACED = ["effective_stress_pa", "vs_m_s", "gmax_pa", "shear_modulus_pa"];

const columns = (results) => [
  { title: "Measured", cell: timeLink },
  { title: "Test", cell: (r) => format.capitalised(r.kind) },
  format.column("effective_stress_pa"),
  format.column("vs_m_s"),
  { title: "Grade", cell: gradeChip },
  { title: "95 % (m/s)", number: true, cell: (r) => format.interval(r.vs_interval_m_s, format.mps) },
  format.column("shear_modulus_pa", (r) => ({ shear_modulus_pa: modulus(r) })),
  ...Object.keys(about.fields)
    .filter((key) => !PLACED.includes(key) && results.some((result) => result[key] != null))
    .map((key) => format.column(key)),
  { title: "Flags", cell: flagNames },
];

function tableTab(body) {
  let [results, filter, most] = [[], "all", PAGE_ROWS];
  const rows = h("div");
  const chooser = choice("Show", { all: "All", doubts: "Doubtful or no value" }, filter, (value) => {
    filter = value;
    draw();
  });
  const showMore = () => {
    most += 5 * PAGE_ROWS;
    draw();
  };
  const content = card(["Newest first", chooser], rows, note("For bender elements, G is Gmax."));

  function draw() {
    const found = results.filter((result) => filter === "all" || result.grade !== "good").reverse();
    const more =
      found.length > most && h("button", { onclick: showMore }, `Show more (${found.length - most} left)`);
    fill(rows, found.length ? table(columns(results), found.slice(0, most)) : note("There is none."), more);
  }

  return {
    path: () => "table",
    show(data) {
      results = data.results;
      draw();
      if (!body.firstChild) fill(body, content);
    },
  };
}
