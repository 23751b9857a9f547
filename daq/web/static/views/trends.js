// Small-strain Vs and Gmax against stress and time.

import { about } from "../api.js";
import * as format from "../format.js";
import { CROWD } from "../plot/draw.js";
import { measurementLink } from "./marks.js";

const STYLES = {
  bender: { colour: "series-1", shape: "circle" },
  resonant: { colour: "series-2", shape: "square" },
  torsional: { colour: "series-3", shape: "diamond" },
};

export const stressAxis = (log = false) => ({
  axis: { label: "Effective stress (kPa)", log, least: 10 },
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
 * One series of points for each kind of test and grade.
 * `read(item)` gives {result, value, bounds, grade}, and `text(value)` writes a value with its unit.
 */
export function gradedPoints(items, along, read, text) {
  const placed = (x) => x != null && (x > 0 || !along.axis.log);
  const points = items.map(read).filter(({ result, value }) => value != null && placed(along.of(result)));
  // A few doubtful points must not cover hundreds of good ones.
  const grades = points.length > CROWD ? ["doubtful", "good"] : ["good", "doubtful"];
  return Object.entries(STYLES).flatMap(([kind, style]) =>
    grades.map((grade) => {
      const own = points.filter((point) => point.result.kind === kind && point.grade === grade);
      const doubtful = {
        colour: "doubtful",
        hollow: true,
        radius: 3.4,
        name: `${format.KINDS[kind]}, doubtful`,
      };
      return {
        type: "points",
        x: own.map(({ result }) => along.of(result)),
        y: own.map(({ value }) => value),
        intervals: own.map(({ bounds }) => bounds),
        name: format.KINDS[kind],
        ...style,
        ...(grade === "doubtful" && doubtful),
        link: (index) => measurementLink(own[index].result),
        describe(index) {
          const { result, value, bounds } = own[index];
          return [
            `${text(value)}, ${grade}`,
            bounds && `95 %: ${format.interval(bounds, text)}`,
            `${format.stress(result.effective_stress_pa)}, ${format.dateTime(result.measured_at)}`,
          ];
        },
      };
    }),
  );
}

export function trendSpec(results, key, along, { height, logY = false } = {}) {
  const { label: name, unit, scale, interval: bounds } = about.fields[key];
  const read = (result) => ({
    result,
    grade: result.grade,
    value: result[key] && result[key] * scale,
    bounds: result[bounds]?.map((bound) => bound * scale),
  });
  const small = results.filter((result) => result.small_strain);
  return {
    title: `${name} against ${along.axis.label.toLowerCase()}, with 95 % intervals`,
    height,
    x: along.axis,
    y: { label: `${name} (${unit})`, log: logY },
    series: gradedPoints(small, along, read, (value) => `${format.field(key)(value / scale)} ${unit}`),
  };
}
