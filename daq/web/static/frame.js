// What surrounds every view: the navigation, the rig's state, and whatever needs a person now.

import { about } from "./api.js";
import { fill, h, notice, region } from "./dom.js";
import { moment } from "./format.js";
import { simulatedMark, stateChip } from "./views/marks.js";

const SECTIONS = { start: "Start", live: "Live", specimens: "Specimens", review: "Review" };
const byId = (id) => document.getElementById(id);
let section;

const OF_THE_RIG = ["live", "rig", "sequence"];
const OF_THE_PROJECT = ["start", "describe", "import", "rig", "sequence"];
export const isOffered = (view) =>
  (about.has_rig || !OF_THE_RIG.includes(view)) && (about.has_project || !OF_THE_PROJECT.includes(view));

export function showFrame(view) {
  section = view in SECTIONS ? view : OF_THE_PROJECT.includes(view) ? "start" : "specimens";
  const link = ([name, label]) =>
    h("a", { href: `#/${name}`, "aria-current": name === section && "page" }, label);
  fill(
    byId("navigation"),
    Object.entries(SECTIONS)
      .filter(([name]) => isOffered(name))
      .map(link),
  );
  fill(byId("footer"), `benderlab ${about.software_version} · ${about.database} · Times are in UTC.`);
}

const showSummary = region(byId("summary"), (rig, state, simulated) => [
  simulatedMark(simulated),
  rig && h("span.rig-name", rig),
  state && stateChip(state),
]);

const showBanner = region(
  byId("banner"),
  (tone, text, linked) =>
    text && notice(tone, text, linked && [" ", h("a", { href: "#/live" }, "Go to the live view")]),
);

/** `lost` is the time since which the server has not answered. */
export function showStatus(status, lost) {
  document.body.classList.toggle("lost", Boolean(lost));
  const need = lost ? null : needsAPerson(status);
  if (lost) {
    const since = `No answer from benderlab since ${moment(lost.toISOString())} UTC.`;
    showSummary(null, "offline", false);
    showBanner("alarm", `${since} What you see may be out of date. The page keeps trying.`, false);
  } else {
    showSummary(status?.rig, status?.state, status?.simulated);
    showBanner(...(need && section !== "live" ? [...need, true] : []));
  }
  const title = [status?.rig, SECTIONS[section], "benderlab"].filter(Boolean).join(" · ");
  document.title = lost || need ? `(!) ${title}` : title;
}

function needsAPerson(status) {
  if (status?.prompt) return ["warning", `The rig is waiting for you: ${status.prompt.text}`];
  if (status?.state === "failed") return ["alarm", `The run has stopped: ${status.message}`];
  const alarm = status?.alarms.findLast((entry) => entry.level === "alarm");
  return alarm && ["alarm", `Alarm at ${moment(alarm.occurred_at)}: ${alarm.message}`];
}
