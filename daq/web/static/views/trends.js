// Small-strain speeds and moduli against stress and time.

import { about } from "../api.js";
import * as format from "../format.js";
import { CROWD } from "../plot/draw.js";
import { measurementLink } from "./marks.js";

const STYLES = {
  bender: { colour: "series-1", shape: "circle" },
  bender_p: { colour: "series-1", shape: "circle" },
  resonant: { colour: "series-2", shape: "square" },
  torsional: { colour: "series-3", shape: "diamond" },
};
const DIRECTIONS = {
  hh: { colour: "series-4", shape: "square" },
  hv: { colour: "series-5", shape: "diamond" },
};
const BRANCHES = { unloading: "triangle-down", reloading: "triangle" };
const LAW_POINTS = 40;

export const LAW_NOTE =
  "A line is a power law of the mean effective stress σ′ in kPa. It is fitted to the last good result of " +
  "each stage of first loading, and needs three stages. A hollow point is doubtful.";

/** `owner` is a specimen's name and colour, where several share a plot. */
function seriesStyle({ kind, direction }, owner) {
  const style = { ...STYLES[kind], ...DIRECTIONS[direction] };
  const test = !(owner && about.kinds[kind].picked) && format.kind(kind);
  const name = [owner?.name, test, direction !== "vh" && direction].filter(Boolean).join(", ");
  return { ...style, colour: owner?.colour ?? style.colour, name };
}

export const stressAxis = (log = false) => ({
  axis: { label: "Effective stress (kPa)", log, least: 10 },
  isStress: true,
  of: (result) => (result.effective_stress_pa == null ? null : result.effective_stress_pa / 1e3),
});

export function timeAxis(results, log = false) {
  const start_s = format.seconds(results[0].measured_at);
  const [unit, length_s] = format.timeUnit(format.seconds(results.at(-1).measured_at) - start_s);
  return {
    axis: { label: `Time since the first measurement (${unit})`, log },
    of: (result) => (format.seconds(result.measured_at) - start_s) / length_s,
  };
}

/**
 * One series of points for each kind of test, direction, branch of loading and grade.
 * `read(item)` gives {result, value, bounds, grade}, and `text(value)` writes a value with its unit.
 */
export function gradedPoints(items, along, read, text, owner = null) {
  const placed = (x) => x != null && (x > 0 || !along.axis.log);
  const points = items.map(read).filter(({ result, value }) => value != null && placed(along.of(result)));
  // A few doubtful points must not cover hundreds of good ones.
  const grades = points.length > CROWD ? ["doubtful", "good"] : ["good", "doubtful"];
  const keyOf = ({ result }) => [result.kind, result.direction, result.branch].join();
  const keys = [...new Set(points.map(keyOf))];
  const series = (own) => {
    const { result: first, grade } = own[0];
    const style = seriesStyle(first, owner);
    const isGood = grade === "good";
    return {
      type: "points",
      x: own.map(({ result }) => along.of(result)),
      y: own.map(({ value }) => value),
      intervals: own.map(({ bounds }) => bounds),
      name: [style.name, BRANCHES[first.branch] && first.branch, !isGood && grade].filter(Boolean).join(", "),
      shape: BRANCHES[first.branch] ?? style.shape,
      // A crowd is drawn as dots, which cannot be hollow or have a shape.
      colour: own.length <= CROWD ? style.colour : crowdColour(style, first, isGood, owner),
      hollow: !isGood,
      link: (index) => measurementLink(own[index].result),
      describe(index) {
        const { result, value, bounds } = own[index];
        return [
          `${text(value)}, ${grade}`,
          bounds && `95 %: ${format.interval(bounds, text)}`,
          `${format.stress(result.effective_stress_pa)}, ${result.branch}`,
          format.dateTime(result.measured_at),
        ];
      },
    };
  };
  return grades
    .flatMap((grade) => keys.map((key) => points.filter((p) => p.grade === grade && keyOf(p) === key)))
    .filter((own) => own.length)
    .map(series);
}

function crowdColour(style, { branch }, isGood, owner) {
  if (!isGood) return "doubtful";
  return BRANCHES[branch] && !owner ? "series-6" : style.colour;
}

function lawLine(law, { label, scale }, owner) {
  const [low, high] = law.range_pa.map((pa) => pa / 1e3);
  const x = Array.from({ length: LAW_POINTS + 1 }, (_, i) => low * (high / low) ** (i / LAW_POINTS));
  const { colour, name } = seriesStyle(law, owner);
  const formula = `${label} = ${format.significant(law.at_1_kpa, 3, scale)} σ′^${law.exponent.toFixed(3)}`;
  const y = x.map((kpa) => scale * law.at_1_kpa * kpa ** law.exponent);
  return { type: "line", x, y, colour, width: 1, name: `${name}: ${formula}` };
}

export function trendSpec(results, key, along, { height, logY = false, laws = [], owner = null } = {}) {
  const { label: name, unit, scale, interval: bounds } = about.fields[key];
  // A value from two measurements has a grade of its own.
  const isPaired = !["vs_m_s", "gmax_pa", "vp_m_s", "constrained_modulus_pa"].includes(key);
  const read = (result) => ({
    result,
    grade: isPaired ? result.pair_grade : result.grade,
    value: result[key] && result[key] * scale,
    bounds: result[bounds]?.map((bound) => bound * scale),
  });
  const small = results.filter((result) => result.small_strain);
  const text = (value) => `${format.field(key)(value / scale)} ${unit}`.trim();
  const fitted = laws.filter((law) => along.isStress && law.key === key);
  return {
    title: `${name} against ${along.axis.label.toLowerCase()}, with 95 % intervals`,
    height,
    x: along.axis,
    y: { label: unit ? `${name} (${unit})` : name, log: logY && !isPaired },
    series: [
      ...gradedPoints(small, along, read, text, owner),
      ...fitted.map((law) => lawLine(law, about.fields[key], owner)),
    ],
  };
}
