// Plots of traces: a measurement's records with their picks, and a specimen's waterfall.

import * as format from "../format.js";
import { GRADES, measurementLink } from "./marks.js";

// Each letter has its own side, so that close points stay legible.
const LETTERS = {
  first_deflection: { text: "A", dx: -7, dy: -11 },
  first_bump: { text: "B", dx: -2, dy: 13 },
  zero_after_bump: { text: "C", dx: 10, dy: 9 },
  first_peak: { text: "D", dx: 11, dy: -3 },
};
const BRANCH_MARKS = { unloading: "↓ ", reloading: "↑ " };
export const TRAVEL_AXIS = "Travel time (µs)";

/** A trace from the server as x and y, by default in microseconds and millivolts. */
export function samples({ t0_s, dt_s, step_v, steps }, perSecond = 1e6) {
  return {
    x: steps.map((_, index) => (t0_s + index * dt_s) * perSecond),
    y: steps.map((step) => step * step_v * 1e3),
  };
}

function valueAt({ x, y }, at) {
  const place = Math.max(0, Math.min(x.length - 1.001, (at - x[0]) / (x[1] - x[0])));
  const index = Math.floor(place);
  return y[index] + (place - index) * (y[index + 1] - y[index]);
}

function peakTime({ x, y, scaleFrom }) {
  const best = y.reduce(
    (found, value, i) => (x[found] < scaleFrom || Math.abs(value) > Math.abs(y[found]) ? i : found),
    0,
  );
  return x[best];
}

export const recordName = (record, index) =>
  record.frequency_hz ? format.frequency(record.frequency_hz) : `Record ${index + 1}`;

const speedText = (result) => (time_us) =>
  time_us > 0 ? `${format.mps(result.length_m / (time_us * 1e-6))} m/s` : "";

/** `method` names a classic pick to mark instead of points A to D; `proposed_s` is a person's pick. */
export function recordsSpec(view, { method = null, proposed_s = null, laneHeight = 110 } = {}) {
  const { result, records } = view;
  const vsAt = speedText(result);
  const lanes = records.map((record, index) => recordSeries(record, index, view, method, vsAt));
  const ends = lanes.flatMap(({ receiver }) => [receiver.x[0], receiver.x.at(-1)]);
  const range = [Math.min(...ends), Math.max(...ends)];
  // The first view holds the strongest wave too: it must not hide that a pick is far too early.
  const marks_us = [
    ...view.candidates.map((c) => 1e6 * c.travel_time_s),
    ...lanes.map(({ receiver }) => peakTime(receiver)),
  ];
  const end_us = Math.min(range[1], Math.max(2e6 * result.travel_time_s, 1.3 * Math.max(...marks_us)));
  return {
    title: "The received traces, with the picks",
    height: Math.max(280, 76 + laneHeight * records.length),
    x: {
      label: TRAVEL_AXIS,
      range,
      initial: result.travel_time_s ? [Math.max(range[0], -0.04 * end_us), end_us] : null,
      focus: 1e6 * (proposed_s ?? result.travel_time_s ?? NaN),
    },
    y: { label: "Drive frequency" },
    lanes: records.map(recordName),
    series: [
      ...lanes.flatMap(({ transmitter, receiver }) => [transmitter, receiver]),
      ...pickSeries(view, proposed_s),
      ...lanes.map(({ marks }) => marks),
    ].filter(Boolean),
  };
}

function recordSeries(record, lane, { result }, method, vsAt) {
  const wave = samples(record.receiver);
  const receiver = {
    type: "line",
    ...wave,
    lane,
    scaleFrom: 0.5e6 * (result.travel_time_s ?? -Infinity),
    colour: "trace",
    width: 1.2,
    name: "Receiver",
    describe: (i) => [`${wave.x[i].toFixed(1)} µs, ${format.significant(wave.y[i])} mV`, vsAt(wave.x[i])],
  };
  const transmitter = record.transmitter && {
    type: "line",
    ...samples(record.transmitter),
    lane,
    size: 0.6,
    colour: "faint",
    width: 1,
    name: "Transmitter",
  };
  if (transmitter) transmitter.fixedPeak = transmitter.y.reduce((peak, y) => Math.max(peak, Math.abs(y)), 0);
  const names = (method ? [method] : Object.keys(LETTERS)).filter((name) => record.picks_s[name] != null);
  const x = names.map((name) => 1e6 * record.picks_s[name]);
  const marks = {
    type: "points",
    x,
    y: x.map((at) => valueAt(wave, at)),
    lane,
    on: receiver,
    colour: "text",
    hollow: !method,
    radius: method ? 4 : 2.8,
    letters: method ? null : names.map((name) => LETTERS[name]),
    name: method ? format.words(method) : "Points A to D",
    describe: (i) => [format.words(names[i]), `${x[i].toFixed(1)} µs, ${vsAt(x[i])}`],
  };
  return { receiver, transmitter, marks };
}

/** The pick with its interval and rivals, and the one that a person proposes. */
export function pickSeries(view, proposed_s) {
  const vsAt = speedText(view.result);
  const proposal = proposed_s && {
    type: "rule",
    at: proposed_s * 1e6,
    colour: "proposal",
    width: 2,
    name: "Your pick",
    label: vsAt(proposed_s * 1e6),
  };
  return [...answerSeries(view, vsAt), proposal].filter(Boolean);
}

function answerSeries({ result, candidates, history }, vsAt) {
  const rule = (time_s, style) => ({ type: "rule", at: time_s * 1e6, label: vsAt(time_s * 1e6), ...style });
  const automatic_s = history.findLast((revision) => revision.method !== "override")?.travel_time_s;
  const rivals = candidates
    .filter(({ travel_time_s }) => ![result.travel_time_s, automatic_s].includes(travel_time_s))
    .map((rival) => rule(rival.travel_time_s, { colour: "rival", dash: [5, 4], name: "Other candidate" }));
  if (result.travel_time_s == null) return rivals;
  const between = (result.vs_interval_m_s ?? result.vp_interval_m_s).map(
    (vs) => (1e6 * result.length_m) / vs,
  );
  const moved = result.method === "override" && automatic_s;
  return [
    ...rivals,
    moved && rule(automatic_s, { colour: "muted", dash: [2, 3], name: "Automatic pick" }),
    rule(result.travel_time_s, { colour: result.grade, width: 1.8, name: "Pick" }),
    { type: "band", between, colour: result.grade, name: "95 % interval" },
  ];
}

/**
 * `rows` are the server's, each with its `result`, from the bottom of the plot to its top.
 * If `aligned`, each trace's time is divided by its travel time, so that one wave makes straight columns.
 */
export function waterfallSpec(rows, aligned = false) {
  const perSecond = (row) => (aligned ? 1 / row.travel_time_s : 1e6);
  const waves = rows.map((row) => samples(row.receiver, perSecond(row)));
  const times = rows.map((row) => row.travel_time_s && row.travel_time_s * perSecond(row));
  const about = ({ result, frequency_hz }) => [
    format.speed(result) == null
      ? `No ${format.speedName(result)}`
      : `${format.speedName(result)} ${format.mps(format.speed(result))} m/s, ${result.grade}`,
    `${format.stress(result.effective_stress_pa)}, driven at ${format.frequency(frequency_hz)}`,
    format.dateTime(result.measured_at),
  ];
  const traces = rows.map((row, lane) => ({
    type: "line",
    ...waves[lane],
    lane,
    scaleFrom: 0.5 * (times[lane] ?? -Infinity),
    colour: times[lane] ? "trace" : "faint",
    name: times[lane] ? null : "No wave found",
    size: times[lane] ? null : 0.6,
    width: 1.1,
    describe: () => about(row),
    link: () => measurementLink(row.result),
  }));
  const picked = rows.map((_, lane) => lane).filter((lane) => times[lane]);
  const onBaseline = (lanes) => ({ x: lanes.map((lane) => times[lane]), y: lanes.map(() => 0), lanes });
  const picks = ["good", "doubtful"].map((grade) => {
    const lanes = picked.filter((lane) => rows[lane].result.grade === grade);
    return {
      type: "points",
      ...onBaseline(lanes),
      colour: grade,
      hollow: grade !== "good",
      name: `${GRADES[grade]} pick`,
      describe: (index) => about(rows[lanes[index]]),
      link: (index) => measurementLink(rows[lanes[index]].result),
    };
  });
  const end = Math.max(...waves.map(({ x }) => x.at(-1)));
  return {
    title: "Waterfall of received traces, with the picks joined",
    height: Math.max(300, Math.min(640, 100 + 66 * rows.length), 20 * rows.length),
    x: aligned
      ? {
          label: "Time over the picked travel time",
          range: [0, end],
          initial: [0.5, Math.min(end, 2)],
          focus: 1,
        }
      : { label: TRAVEL_AXIS, range: [0, end], focus: times[picked[picked.length >> 1]] },
    y: { label: "Effective stress (kPa)" },
    lanes: rows.map(
      ({ result }) => (BRANCH_MARKS[result.branch] ?? "") + format.kpa(result.effective_stress_pa),
    ),
    laneHeight: rows.length > 12 ? 1.7 : 1.1,
    series: [
      ...traces,
      { type: "line", ...onBaseline(picked), colour: "muted", dash: [4, 3], width: 1.2 },
      ...picks,
    ],
  };
}

/** Channels by name, each {x in ms, y in mV}, as an oscilloscope shows them. */
export function channelsSpec(channels, height) {
  const names = Object.keys(channels).reverse();
  const series = names.map((name, lane) => {
    const { x, y } = channels[name];
    const reach = y.reduce(
      ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
      [y[0], y[0]],
    );
    const [middle, swing] = [(reach[0] + reach[1]) / 2, reach[1] - reach[0]];
    const size = swing >= 1000 ? `${format.significant(swing / 1000)} V` : `${format.significant(swing)} mV`;
    return {
      type: "line",
      x,
      y: y.map((value) => value - middle),
      lane,
      colour: ["transmitter", "drive_monitor"].includes(name) ? "faint" : "trace",
      width: 1.1,
      name: `${format.words(name)}, ${size} peak to peak`,
      describe: (i) => [`${format.significant(x[i], 4)} ms, ${format.significant(y[i])} mV`],
    };
  });
  return {
    title: "The oscilloscope's record",
    height,
    x: { label: "Time from the trigger (ms)", margin: 0 },
    y: { label: "" },
    lanes: names.map(() => ""),
    series,
  };
}
