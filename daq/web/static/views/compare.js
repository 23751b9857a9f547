// Several specimens on the same plots, each in its own colour.

import { get } from "../api.js";
import { card, choice, empty, fill, h, note } from "../dom.js";
import * as format from "../format.js";
import { plot } from "../plot/plot.js";
import { publishedSeries, testName, testSeries } from "./column.js";
import { dampingSpec, modulusSpec } from "./levels.js";
import { simulatedMark } from "./marks.js";
import { LAW_NOTE, stressAxis, trendSpec } from "./trends.js";

export const MOST_COMPARED = 6;
const VOID_RATIO = { axis: { label: "Void ratio", least: 0.02 }, of: (result) => result.void_ratio };
const colourOf = (index) => `series-${index + 1}`;
const nameOf = ({ name, simulated }) => (simulated ? `${name} (simulated)` : name);

export function compareView(container, ...ids) {
  const body = h("div.stack");
  let [specimens, axis] = [[], "linear"];

  function trend(key) {
    const along = axis === "voids" ? VOID_RATIO : stressAxis(axis === "log");
    const specs = specimens.map(({ results, laws, specimen }, index) =>
      trendSpec(results, key, along, {
        height: 340,
        logY: axis === "log",
        laws,
        owner: { name: nameOf(specimen), colour: colourOf(index) },
      }),
    );
    const series = specs.flatMap((spec) => spec.series);
    return series.some(({ x }) => x.length) && plot({ ...specs[0], series });
  }

  /** Each specimen's latest test, and the published curves that apply to any of them. */
  function curves(key) {
    const tested = specimens
      .map(({ column }, index) => ({ ...column, index }))
      .filter(({ tests }) => tests.length);
    const published = new Map(tested.flatMap((each) => each.published.curves).map((c) => [c.name, c]));
    const own = tested.flatMap(({ tests, equations, specimen, index }) => {
      const name = `${nameOf(specimen)}: ${testName(tests.at(-1))}`;
      return testSeries(tests.at(-1), key, colourOf(index), equations, name);
    });
    return [...publishedSeries([...published.values()], key, own), ...own];
  }

  const trends = h("div.pair");
  const drawTrends = () => fill(trends, ["vs_m_s", "gmax_pa", "vp_m_s"].map(trend));
  const axes = choice(
    "Axes",
    { linear: "Stress", log: "Stress, log", voids: "Void ratio" },
    axis,
    (value) => {
      axis = value;
      drawTrends();
    },
  );

  async function load(id) {
    const [table, column] = await Promise.all(
      ["table", "column"].map((part) => get(`specimens/${id}/${part}`)),
    );
    return { ...table, column };
  }

  return {
    async refresh() {
      specimens = await Promise.all([...new Set(ids.filter(Boolean))].slice(0, MOST_COMPARED).map(load));
      if (!specimens.length) return fill(container, h("section.card", empty("Choose specimens to compare")));
      drawTrends();
      const link = ({ specimen: { id, name, simulated } }) =>
        h("span", h("a.name", { href: `#/specimen/${id}` }, name), " ", simulatedMark(simulated));
      fill(
        body,
        card(["Small strain", axes], trends, note(LAW_NOTE)),
        specimens.some(({ column }) => column.tests.length) &&
          card(
            "Modulus and damping",
            h("div.pair", plot(modulusSpec(curves("modulus_ratio"))), plot(dampingSpec(curves("damping")))),
            note("The latest column test of each specimen. Grey lines are published curves."),
          ),
      );
      const title = h("h1", `Compare ${format.count(specimens.length, "specimen")}`);
      fill(container, h("div.heading", h("div", title, h("div.buttons", specimens.map(link)))), body);
    },
  };
}
