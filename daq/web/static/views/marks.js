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
export function verdict(result) {
  const line = (term, meaning) => h("li", term, " ", h("span", meaning ?? ""));
  const flags = result.flags.map((flag) =>
    line(h("strong", `${format.words(flag)}.`), meaningOf(flag, result)),
  );
  return h("ul.verdict", line(gradeChip(result), about.grades[result.grade]), flags);
}

export const measurementLink = (result) => `#/measurement/${result.id}`;

/** On a phone the time goes under the date. */
export function timeLink(result) {
  const [date, time] = format.dateTime(result.measured_at).split(" ");
  return h("a", { href: measurementLink(result) }, h("span.whole", date), " ", time);
}

/** The main figures of a result of any kind. */
export function readouts(result) {
  const within = (bounds, shown) => bounds && `95 %: ${format.interval(bounds, shown)}`;
  const vs = readout("Vs", format.mps(result.vs_m_s), "m/s", within(result.vs_interval_m_s, format.mps));
  const others =
    about.kinds[result.kind].picked
      ? [
          readout("Gmax", format.mpa(result.gmax_pa), "MPa", within(result.gmax_interval_pa, format.mpa)),
          readout("Travel time", format.micros(result.travel_time_s), "µs"),
        ]
      : [
          readout("Shear modulus", format.mpa(result.shear_modulus_pa), "MPa"),
          readout("Damping", format.percent(result.damping), "%"),
          readout("Shear strain", format.strain(result.shear_strain), "%"),
        ];
  return h(
    "div.readouts",
    vs,
    others,
    readout("Effective stress", format.kpa(result.effective_stress_pa), "kPa"),
  );
}
