// Values derived from Vs and Gmax, each beside its equation and source.

import { card, empty, h, note, notice, region, table } from "../dom.js";
import * as format from "../format.js";
import { plot } from "../plot/plot.js";
import { curveLine, dampingSpec, modulusSpec } from "./levels.js";
import { gradeChip, timeLink } from "./marks.js";
import { gradedPoints, stressAxis, timeAxis } from "./trends.js";

const PLOTTED = [
  "friction_angle_deg",
  "sigma1f_kpa",
  "qf_kpa",
  "cohesion_kpa",
  "void_ratio",
  "relative_density",
];
const shown = (value) =>
  typeof value === "string" ? value : format.significant(value, Math.abs(value) < 100 ? 3 : 4);
const titled = ({ meaning, unit }) => format.capitalised(meaning) + (unit ? ` (${unit})` : "");

function valueCell({ values, intervals }, key) {
  const text = shown(values[key]);
  const alike = (bound) => format.fixed(bound, text.split(".")[1]?.length ?? 0);
  return [text, intervals[key] && h("span.within", ` (${format.interval(intervals[key], alike)})`)];
}

function equationText({ form, citation, constants, coefficients }) {
  const listed = (values) =>
    Object.entries(values)
      .filter(([, value]) => typeof value === "number")
      .map(([name, value]) => `${name} = ${Number(value.toPrecision(5))}`)
      .join(", ");
  const sets = coefficients.map(
    (set) =>
      `${set.sand}: ${listed(set.constants)} (${set.source}${set.simulated ? "; fitted to simulated data" : ""})`,
  );
  return [
    h("pre.equation", [form, listed(constants), ...sets].filter(Boolean).join("\n")),
    note(`Source: ${citation}.`),
  ];
}

const sentence = (text) => format.capitalised(text) + (text.endsWith(".") ? "" : ".");
const notApplied = ({ reason }) => `Not applied, since ${reason}`;

function curvePlots(rows) {
  const series = (key) =>
    rows.slice(-6).map(({ result, derivation }, index) =>
      curveLine(derivation.curve, key, {
        colour: `series-${index + 1}`,
        dash: [6, 4],
        name: `Predicted at ${format.stress(result.effective_stress_pa)}`,
      }),
    );
  return h("div.pair", plot(modulusSpec(series("modulus_ratio"))), plot(dampingSpec(series("damping"))));
}

/** What was derived from one measurement. */
export function derivedCard({ derived, equations }) {
  const entry = (derivation) => {
    const equation = equations[derivation.equation];
    const outputs = equation.outputs.filter(({ key }) => key in derivation.values);
    const line = (output) => h("div", h("dt", titled(output)), h("dd", valueCell(derivation, output.key)));
    return h(
      "div.derivation",
      h("h3", equation.title, " ", gradeChip(derivation)),
      derivation.grade === "none"
        ? note(sentence(notApplied(derivation)))
        : h("dl.values", outputs.map(line)),
      derivation.warnings.map((text) => notice("warning", sentence(text))),
      derivation.notes.map((text) => note(sentence(text))),
      h("details", h("summary", "Equation and source"), equationText(equation)),
    );
  };
  return (
    derived.length > 0 && card("Derived values", derived.map(entry), note("Brackets hold 95 % intervals."))
  );
}

export function derivedTab(body) {
  const show = region(body, ({ rows, equations, total }) => {
    const cards = Object.values(equations).map((equation) => equationCard(equation, rows));
    if (!cards.length) {
      const why = total
        ? "No equation suits this material. The specimen file's [material] table decides which apply."
        : "They follow from a small-strain Vs.";
      return h("section.card", empty("No derived values", why));
    }
    const some = ` Of ${format.count(total, "measurement")}, ${rows.length} are shown; each has its values on its own page.`;
    return [
      note(
        "These are estimates from correlations, not measurements. Brackets and bars are 95 % intervals.",
        rows.length < total && some,
      ),
      cards,
    ];
  });
  return { path: () => "derived", show };
}

function equationCard(equation, allRows) {
  const rows = allRows.flatMap(({ result, derived }) =>
    derived.filter((each) => each.equation === equation.name).map((derivation) => ({ result, derivation })),
  );
  const outputs = equation.outputs.filter(({ key }) =>
    rows.some(({ derivation }) => key in derivation.values),
  );
  const remarksOf = ({ derivation }) =>
    derivation.grade === "none" ? [notApplied(derivation)] : [...derivation.warnings, ...derivation.notes];
  const remarks = [...new Set(rows.flatMap(remarksOf))];
  const columns = [
    { title: "Measured", cell: ({ result }) => timeLink(result) },
    { title: "Test", cell: ({ result }) => format.capitalised(result.kind) },
    format.column("effective_stress_pa", (row) => row.result),
    { title: "Measured Vs (m/s)", number: true, cell: ({ result }) => format.mps(result.vs_m_s) },
    ...outputs.map((output) => ({
      title: titled(output),
      number: true,
      cell: (row) => valueCell(row.derivation, output.key),
    })),
    { title: "Grade", cell: ({ derivation }) => gradeChip(derivation) },
    remarks.length && {
      title: "Remarks",
      cell: (row) =>
        remarksOf(row)
          .map((text) => remarks.indexOf(text) + 1)
          .join(", "),
    },
  ].filter(Boolean);
  const plots = outputs.filter(({ key }) => PLOTTED.includes(key)).map((output) => outputPlot(output, rows));
  const curves = [
    ...new Map(
      rows
        .filter((row) => row.derivation.curve)
        .map((row) => [format.fixed(row.result.effective_stress_pa, 0, 1e-3), row]),
    ).values(),
  ];
  return card(
    equation.title,
    equationText(equation),
    plots.length > 0 && h("div.pair", plots),
    curves.length > 0 && curvePlots(curves),
    outputs.length > 0 && table(columns, rows),
    h(
      "ol.remarks",
      remarks.map((text) => h("li", sentence(text))),
    ),
  );
}

/** Against stress, unless the stress never changed. */
function outputPlot(output, rows) {
  const results = rows.map(({ result }) => result);
  const stresses = results.map((result) => result.effective_stress_pa ?? 0);
  const steady = rows.length > 1 && Math.max(...stresses) < 1.05 * Math.min(...stresses);
  const along = steady ? timeAxis(results) : stressAxis();
  const read = ({ result, derivation: { values, intervals, grade } }) => ({
    result,
    grade,
    value: values[output.key],
    bounds: intervals[output.key],
  });
  const series = gradedPoints(rows, along, read, (value) => `${shown(value)} ${output.unit}`.trim());
  return plot({ title: titled(output), height: 290, x: along.axis, y: { label: titled(output) }, series });
}
