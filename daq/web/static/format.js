// Numbers, times and names as they are shown. Values arrive in SI units.

import { about } from "./api.js";

const MISSING = "–";

export const kind = (name) => about.kinds[name].title;

export function fixed(value, digits, scale = 1) {
  return value == null ? MISSING : (value * scale).toFixed(digits).replace(/^-(?=[0.]+$)/, "");
}

export function significant(value, digits = 3, scale = 1) {
  if (value == null) return MISSING;
  const shown = value * scale;
  const magnitude = shown ? Math.floor(Math.log10(Math.abs(Number(shown.toPrecision(digits))))) : 0;
  return shown.toFixed(Math.min(12, Math.max(0, digits - 1 - magnitude)));
}

/** Formats a value of the result field with this key, as the server declares it. */
export const field = (key) => (value) => {
  const { precision, scale } = about.fields[key];
  if (!precision) return String(value ?? MISSING);
  return (precision.endsWith("g") ? significant : fixed)(value, parseInt(precision.split(".")[1]), scale);
};

/** A table's column for a result field. `of` finds the result in a row. */
export function column(key, of = (row) => row) {
  const { label, unit, precision } = about.fields[key];
  const title = capitalised(label) + (unit && ` (${unit})`);
  return { title, number: Boolean(precision), cell: (row) => field(key)(of(row)[key]) };
}

export const mps = field("vs_m_s");
export const kpa = field("effective_stress_pa");
export const micros = field("travel_time_s");
export const percent = field("damping");
export const strain = field("shear_strain");

/** A pick's speed, whichever its wave. */
export const speedKey = ({ kind }) => (about.kinds[kind].wave === "p" ? "vp_m_s" : "vs_m_s");
export const speedName = (result) => about.fields[speedKey(result)].label;
export const speed = (result) => result[speedKey(result)];

export const withUnit = (text, unit) => (text === MISSING ? text : `${text} ${unit}`);
export const stress = (pa) => (pa == null ? "stress unknown" : `${kpa(pa)} kPa`);
export const interval = (bounds, format) =>
  bounds ? `${format(bounds[0])} to ${format(bounds[1])}` : MISSING;

export function frequency(hz) {
  if (hz == null) return MISSING;
  return hz >= 1000 ? `${significant(hz, 3, 1e-3)} kHz` : `${significant(hz, 4)} Hz`;
}

/** Times come as ISO 8601 in UTC, and stay in UTC. */
export const dateTime = (iso) => `${iso.slice(0, 10)} ${clock(iso)}`;
export const clock = (iso) => iso.slice(11, 19);
/** The date is left out if it is today's. */
export const moment = (iso) =>
  new Date().toISOString().startsWith(iso.slice(0, 10)) ? clock(iso) : dateTime(iso);
export const seconds = (iso) => Date.parse(iso) / 1000;

/** The unit in which a span of time reads best, with its length in seconds. */
export function timeUnit(span_s) {
  if (span_s > 4 * 86400) return ["days", 86400];
  if (span_s > 3 * 3600) return ["h", 3600];
  return span_s > 120 ? ["min", 60] : ["s", 1];
}

export function duration(span_s) {
  const [unit, length_s] = timeUnit(span_s);
  return `${(span_s / length_s).toFixed(length_s > 60 ? 1 : 0)} ${unit}`;
}

/** A symbol or a key, such as p_BP or void_ratio, keeps its spelling. */
export const capitalised = (text) =>
  /^\w+_/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);
export const words = (name) => (name === "aic" ? "AIC" : capitalised(name.replaceAll("_", " ")));
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
