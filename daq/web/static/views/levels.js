// Plots of column tests: modulus and damping curves, and the resonance, decay or loops of a strain level.

import { h, note } from "../dom.js";
import * as format from "../format.js";
import { plot } from "../plot/plot.js";

const RAMP_STEPS = 8;
const times = (values, factor) => values.map((value) => (value == null ? null : value * factor));

/** From the lightest colour for the first of a family to the darkest for its last. */
const shade = (index, count) =>
  `ramp-${count > 1 ? 1 + Math.round((index * (RAMP_STEPS - 1)) / (count - 1)) : RAMP_STEPS}`;

export const strainAxis = { label: "Shear strain (%)", log: true, margin: 0.03 };

export const modulusSpec = (series) => ({
  title: "G/Gmax against shear strain",
  height: 310,
  x: strainAxis,
  y: { label: "G/Gmax", zero: true, include: [1] },
  series,
});

export const dampingSpec = (series) => ({
  title: "Damping against shear strain",
  height: 310,
  x: strainAxis,
  y: { label: "Damping ratio (%)", zero: true },
  series,
});

/** A curve {shear_strain, modulus_ratio, damping} as a line: `key` says which of the two. */
export function curveLine(curve, key, style) {
  const [x, y] = [times(curve.shear_strain, 100), times(curve[key], key === "damping" ? 100 : 1)];
  const describe = (i) => [style.name, `${format.significant(y[i])} at ${format.significant(x[i])} % strain`];
  return { type: "line", x, y, describe, ...style };
}

function resonanceSeries({ bursts, curve, half_power }, colour, names = {}) {
  const xy = (part) => ({ x: part.frequency_hz, y: times(part.rad_per_nm, 1e3) });
  const measured = xy(bursts);
  const describe = (i) => [
    names.level,
    `${format.frequency(measured.x[i])}, ${format.significant(measured.y[i])} mrad/N·m`,
  ];
  return [
    { type: "line", ...xy(curve), colour, name: names.curve ?? names.level },
    half_power &&
      names.width && { type: "line", ...xy(half_power), colour: "muted", dash: [4, 3], name: names.width },
    { type: "points", ...measured, colour, radius: 2.6, name: names.bursts, describe },
  ].filter(Boolean);
}

const resonanceSpec = (series) => ({
  title: "Resonance curves",
  x: { label: "Frequency (Hz)", margin: 0 },
  y: { label: "Twist per torque (mrad/N·m)", zero: true },
  series,
});

/** Every level's resonance in one plot, which shows the soil softening. */
export function resonanceFamily(levels) {
  const rising = levels.filter(({ resonance, result }) => resonance && !result.flags.includes("repeat"));
  const series = rising.flatMap(({ resonance, result }, index) =>
    resonanceSeries(resonance, shade(index, rising.length), {
      level: `${format.strain(result.shear_strain)} %`,
    }),
  );
  return series.length ? plot({ ...resonanceSpec(series), height: 320 }) : null;
}

function decayPlot(decay) {
  const x = times(decay.times_s, 1e3);
  const y = times(decay.measured_v, 1e3);
  const describe = (i) => [`${x[i].toFixed(1)} ms, ${format.significant(y[i])} mV`];
  return plot({
    title: "Free decay",
    x: { label: "Time after the burst (ms)", margin: 0 },
    y: { label: "Accelerometer (mV)" },
    series: [
      { type: "line", x, y: times(decay.fitted_v, 1e3), colour: "series-2", width: 1, name: "Fitted decay" },
      { type: "points", x, y, colour: "trace", name: "Measured", describe },
    ],
  });
}

function loopPlots(loops) {
  const outline = (loop, index) => ({
    type: "line",
    x: times(loop.twist_rad, 1e3),
    y: times(loop.torque_nm, 1e3),
    colour: shade(index, loops.length),
    width: 1,
    name: index === 0 || index === loops.length - 1 ? `Cycle ${loop.cycle}` : null,
  });
  const moduli = loops.map((loop) => loop.shear_modulus_pa / 1e6);
  const describe = (i) => [
    `Cycle ${loops[i].cycle}`,
    `${moduli[i].toFixed(1)} MPa, damping ${format.percent(loops[i].damping)} %`,
  ];
  return [
    plot({
      title: "Hysteresis loops",
      x: { label: "Twist (mrad)" },
      y: { label: "Torque (mN·m)" },
      series: loops.map(outline),
    }),
    plot({
      title: "Secant modulus, cycle by cycle",
      x: { label: "Cycle", least: 8 },
      y: { label: "Secant modulus (MPa)", least: 0.1 * moduli[0] },
      series: [{ type: "points", x: loops.map((loop) => loop.cycle), y: moduli, colour: "trace", describe }],
    }),
  ];
}

function importedSweep({ frequency_hz: x, twist_rad }) {
  const y = times(twist_rad, 1e3);
  const describe = (i) => [`${format.frequency(x[i])}, ${format.significant(y[i])} mrad`];
  const series = [{ type: "points", x, y, colour: "trace", describe }];
  return plot({
    title: "Imported sweep",
    x: { label: "Frequency (Hz)" },
    y: { label: "Twist (mrad)", zero: true },
    series,
  });
}

/** The records of one level, or null if it has none. */
export function levelPlots(level) {
  if (level.loops.length) return h("div.pair", loopPlots(level.loops));
  if (level.table) return importedSweep(level.table);
  if (!level.resonance) return null;
  const names = { curve: "Linear oscillator through the peak", bursts: "Bursts", width: "Half-power width" };
  const resonance = plot(resonanceSpec(resonanceSeries(level.resonance, "trace", names)));
  return h(
    "div.pair",
    resonance,
    level.decay ? decayPlot(level.decay) : note("The free decay is too short to fit."),
  );
}
