// A specimen's column tests: their curves together, and then one test level by level.

import { about, get } from "../api.js";
import { card, empty, field, fill, h, note, notice, region, table } from "../dom.js";
import * as format from "../format.js";
import { plot } from "../plot/plot.js";
import { curveLine, dampingSpec, levelPlots, modulusSpec, resonanceFamily } from "./levels.js";
import { flagNames, gradeChip, measurementLink } from "./marks.js";

const MOST_CURVES = 6;
const DASHES = [
  [7, 4],
  [2, 3],
  [9, 3, 2, 3],
];
export const testName = (test) => `${format.kind(test.kind)}, ${format.stress(test.effective_stress_pa)}`;

/** Published curves, drawn a little past the strains of the `measured` series. */
export function publishedSeries(curves, key, measured) {
  const most = 4 * Math.max(...measured.filter(({ type }) => type === "points").flatMap(({ x }) => x));
  return curves.map((curve, index) => {
    const dash = DASHES[curve.name.startsWith("Seed") ? 1 : 2 * (index % 2)];
    const line = curveLine(curve, key, { colour: "faint", dash, name: curve.name });
    const shown = line.x.filter((strain) => strain <= most).length;
    return { ...line, x: line.x.slice(0, shown), y: line.y.slice(0, shown) };
  });
}

export function columnTab(body, id) {
  let testId = "";
  const plasticity = h("input", { type: "number", min: 0, max: 200, step: "any", onchange: () => choose() });
  const index = () => (plasticity.validity.valid ? plasticity.value : "");
  const path = () => `column?${new URLSearchParams({ test: testId, plasticity: index() })}`;

  async function choose(test) {
    testId = test?.id ?? testId;
    try {
      show(await get(`specimens/${id}/${path()}`));
      if (test) body.querySelector("tr.current button").focus();
    } catch (error) {
      body.prepend(notice("alarm", error.message));
    }
  }

  const show = region(body, (data) => {
    if (!data.tests.length) {
      return h(
        "section.card",
        empty("No column test yet", "A resonant-column or torsional-shear test appears here when it ends."),
      );
    }
    const chosen = data.tests.find((test) => test.id === data.chosen);
    return [
      curvesCard(data, chosen, plasticity),
      card(
        "Tests",
        testsTable(data, choose),
        note("Select a test, and then a strain, to see the records behind it."),
      ),
      levelsCard(chosen, data.levels),
    ];
  });
  return { path, show };
}

function curvesCard({ tests, equations, published }, chosen, plasticity) {
  const latest = tests.filter((test) => test !== chosen).slice(1 - MOST_CURVES);
  const shown = tests.filter((test) => test === chosen || latest.includes(test));
  const series = (key) => {
    const own = shown.flatMap((test, index) => testSeries(test, key, `series-${index + 1}`, equations));
    return [...publishedSeries(published.curves, key, own), ...own];
  };
  return card(
    "Modulus and damping",
    h("div.pair", plot(modulusSpec(series("modulus_ratio"))), plot(dampingSpec(series("damping")))),
    note(
      "Points are measured; a hollow one is doubtful. A solid line is the best-fitting model for modulus, and only joins the points for damping.",
      published.curves.length > 0 &&
        " Grey lines are published curves. Darendeli's is for the selected test's stress, OCR 1, 1 Hz and ten cycles.",
      shown.length < tests.length &&
        ` ${shown.length} of ${tests.length} tests are drawn: the one selected, and the latest.`,
    ),
    published.needs_plasticity &&
      h("div.fields", field("Plasticity index, for Darendeli's curves", plasticity)),
  );
}

export function testSeries(test, key, colour, equations, title = testName(test)) {
  const ofDamping = key === "damping";
  const measured = (doubtful) => {
    const points = test.points.filter(
      (point) => test.doubtful_ids.includes(point.measurement_id) === doubtful,
    );
    const strains = points.map((point) => (ofDamping ? point.damping_strain : point.shear_strain));
    return {
      type: "points",
      x: strains.map((strain) => strain * 100),
      y: points.map((point) => point[key] && point[key] * (ofDamping ? 100 : 1)),
      colour,
      hollow: doubtful,
      shape: about.kinds[test.kind].at_resonance ? "square" : "diamond",
      name: title + (doubtful ? ", doubtful" : ""),
      link: (i) => measurementLink({ id: points[i].measurement_id }),
      describe: (i) => [
        `${title}, ${format.strain(strains[i])} % strain`,
        ofDamping
          ? `Damping ${format.percent(points[i].damping)} %`
          : `G/Gmax ${points[i].modulus_ratio.toFixed(3)}`,
      ],
    };
  };
  const predicted = test.predicted.map(({ curve, equation, grade }) => {
    const name = `Predicted at ${format.stress(test.effective_stress_pa)}, ${equations[equation].citation}`;
    return curveLine(curve, key, {
      colour,
      dash: [6, 4],
      name: grade === "good" ? name : `${name}, ${grade}`,
    });
  });
  const joined = {
    shear_strain: test.points.map((p) => p.damping_strain),
    damping: test.points.map((p) => p.damping),
  };
  const line = ofDamping
    ? curveLine(joined, key, { colour, width: 0.7 })
    : test.fitted && curveLine(test.fitted, key, { colour });
  return [...predicted, line, measured(false), measured(true)].filter(Boolean);
}

function testsTable({ tests, chosen, comparisons }, choose) {
  const againstBenders = (test) => {
    const found = comparisons.find((comparison) => comparison.column_id === test.measurement_id);
    return found ? `${found.gmax_ratio.toFixed(2)}, ${found.agree ? "within" : "beyond"} the intervals` : "–";
  };
  const columns = [
    { title: "Test", cell: (t) => h("button.link.whole", { onclick: () => choose(t) }, testName(t)) },
    { title: "Ended", cell: (t) => h("span.whole", format.dateTime(t.created_at)) },
    format.column("gmax_pa"),
    { title: "Least damping (%)", number: true, cell: (t) => format.percent(t.min_damping) },
    { title: "Reference strain (%)", number: true, cell: (t) => format.strain(t.reference_strain) },
    { title: "Best model", cell: (t) => h("span.whole", t.best_model ?? "–") },
    { title: "Change on repeat (%)", number: true, cell: (t) => format.fixed(t.modulus_change, 1, 100) },
    { title: "Gmax, benders over column", cell: (t) => h("span.whole", againstBenders(t)) },
  ];
  return table(columns, tests, { current: (test) => test.id === chosen });
}

function levelsCard(test, levels) {
  const [records, rows] = [h("div"), h("div")];
  const select = (level) => {
    const { shear_strain: strain } = level.result;
    const plots = levelPlots(level) ?? note("This level has no record to draw.");
    fill(
      records,
      h("h3", strain == null ? "A level with no value" : `At ${format.strain(strain)} % strain`),
      plots,
    );
    rows
      .querySelectorAll("tbody tr")
      .forEach((row, index) => row.classList.toggle("current", levels[index] === level));
  };
  const damping = (title, key) => ({ title, number: true, cell: (level) => format.percent(level[key]) });
  const columns = [
    {
      title: "Strain (%)",
      number: true,
      cell: (level) =>
        h("button.link", { onclick: () => select(level) }, format.strain(level.result.shear_strain)),
    },
    format.column("shear_modulus_pa", (level) => level.result),
    format.column("damping", (level) => level.result),
    { title: "Grade", cell: ({ result }) => gradeChip(result) },
    format.column("frequency_hz", (level) => level.result),
    ...(about.kinds[test.kind].at_resonance
      ? [
          damping("Damping by decay (%)", "damping_decay"),
          damping("By half-power width (%)", "damping_half_power"),
        ]
      : []),
    { title: "Flags", cell: ({ result }) => flagNames(result) },
    { title: "More", cell: ({ result }) => h("a", { href: measurementLink(result) }, "Details") },
  ];
  fill(rows, table(columns, levels));
  select(levels.find((level) => level.result.id === test.measurement_id));
  const family = resonanceFamily(levels);
  return card(
    testName(test),
    test.warnings.map((warning) => notice("warning", warning)),
    family && [
      family,
      note("Points are bursts. Each line is the linear oscillator through that strain level's peak."),
    ],
    rows,
    about.kinds[test.kind].at_resonance &&
      note(
        "Damping is the steady state's. A free decay passes through smaller strains, so at large strain it shows less.",
      ),
    records,
  );
}
