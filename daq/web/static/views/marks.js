// How a grade, a flag, a state or a simulation is marked, the same in every view.

import { about } from "../api.js";
import { h, readout } from "../dom.js";
import * as format from "../format.js";

const STATES = {
  connecting: ["Connecting", "doubtful"],
  idle: ["Idle", "neutral"],
  running: ["Running", "good"],
  pausing: ["Pausing", "doubtful"],
  paused: ["Paused", "doubtful"],
  waiting: ["Waiting for you", "doubtful"],
  failed: ["Failed", "none"],
  offline: ["No connection", "none"],
};
export const GRADES = { good: "Good", doubtful: "Doubtful", none: "No value" };
export const DECISIONS = { override: "moved", accepted: "accepted" };

export function stateChip(state) {
  const [label, tone] = STATES[state] ?? [state, "neutral"];
  return h(`span.chip.state.${tone}`, label);
}

export function gradeChip({ grade, source }) {
  const decision = DECISIONS[source] ? `, ${DECISIONS[source]}` : "";
  return h(`span.chip.${grade}`, { title: about.grades[grade] }, GRADES[grade] + decision);
}

export const simulatedMark = (simulated) =>
  simulated && h("span.simulated", { title: "From simulators, not from a real specimen" }, "SIMULATED");

const meaningOf = (flag, { kind }) => about.kinds[kind].flags[flag];

export const flagNames = (result) =>
  h(
    "span.flags",
    result.flags.map((flag) => h("span.flag", { title: meaningOf(flag, result) }, format.words(flag))),
  );

/** The grade and each flag, with what they mean. */
export function verdict({ result, grade_note }) {
  const line = (term, meaning) => h("li", term, " ", h("span", meaning ?? ""));
  const flags = result.flags.map((flag) =>
    line(h("strong", `${format.words(flag)}.`), meaningOf(flag, result)),
  );
  return h("ul.verdict", line(gradeChip(result), grade_note ?? about.grades[result.grade]), flags);
}

export const measurementLink = (result) => `#/measurement/${result.id}`;

/** On a phone the time goes under the date. */
export function timeLink(result) {
  const [date, time] = format.dateTime(result.measured_at).split(" ");
  return h("a", { href: measurementLink(result) }, h("span.whole", date), " ", time);
}

/** The main figures of a result of any kind. */
export function readouts(result) {
  const shown = ([key, name]) => {
    const [{ label, unit, interval }, text] = [about.fields[key], format.field(key)];
    const within = result[interval] && `95 %: ${format.interval(result[interval], text)}`;
    return readout(name ?? format.capitalised(label), text(result[key]), unit, within);
  };
  const key = format.speedKey(result);
  const change = result.speed_change == null ? [] : [["speed_change", "Change from the last stage"]];
  const own = about.kinds[result.kind].picked
    ? [[key === "vp_m_s" ? "constrained_modulus_pa" : "gmax_pa"], ["travel_time_s"], ...change]
    : [["shear_modulus_pa", "Shear modulus"], ["damping"], ["shear_strain", "Shear strain"]];
  return h("div.readouts", [[key], ...own, ["effective_stress_pa", "Effective stress"]].map(shown));
}
