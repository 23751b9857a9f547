// The bender picks, doubtful ones first, beside the one being reviewed.

import { get } from "../api.js";
import { empty, fill, h, region } from "../dom.js";
import * as format from "../format.js";
import { simulatedMark } from "./marks.js";
import { measurementPanel } from "./measurement.js";
import { nothingStored } from "./specimens.js";

const GROUPS = {
  doubtful: "Doubtful",
  none: "No wave found",
  reviewed: "Reviewed",
  good: "Good",
};
const link = (result) => `#/review/${result.id}`;

export function reviewView(container, id) {
  const [list, detail] = [h("nav.queue.card", { "aria-label": "Picks" }), h("div")];
  let queue;
  let panel;
  let place = 0;

  /** The doubtful pick after this one, so that one passed over does not come straight back. */
  function next() {
    const waiting = queue.doubtful.filter((result) => result.id !== id);
    if (!waiting.length) return "No other doubtful pick is waiting.";
    return h("a", { href: link(waiting[place] ?? waiting[0]) }, "Next doubtful pick");
  }

  const showList = region(list, (groups) =>
    Object.entries(GROUPS).map(([name, title]) => group(name, title, groups[name], id)),
  );

  return {
    async refresh() {
      queue = await get("review");
      id ??= Object.keys(GROUPS).flatMap((name) => queue[name])[0]?.id;
      if (!id) {
        const specimens = await get("specimens");
        const why = specimens.length
          ? empty("No pick to review", "Only bender measurements have picks.")
          : nothingStored();
        return fill(container, h("section.card", why));
      }
      const index = queue.doubtful.findIndex((result) => result.id === id);
      if (index >= 0) place = index;
      showList(queue);
      if (!panel) {
        panel = measurementPanel(detail, id, next);
        // The list is shown first but comes last, so that the Tab key need not pass through it.
        fill(container, h("div.with-queue", detail, list));
        list.scrollTop = (list.querySelector("[aria-current]")?.offsetTop ?? 0) - list.clientHeight / 2;
      }
      await panel.refresh();
    },
  };
}

function speedText(result) {
  const [name, speed] = [format.speedName(result), format.speed(result)];
  return speed == null ? `no ${name}` : `${name === "Vs" ? "" : `${name} `}${format.mps(speed)} m/s`;
}

function group(name, title, results, id) {
  const item = (result) =>
    h(
      `a.${result.grade}`,
      { href: link(result), "aria-current": result.id === id && "true" },
      h(
        "span.line",
        h("span.name", result.specimen),
        h("span.whole", speedText(result)),
      ),
      h(
        "span.line.note",
        h("span", format.stress(result.effective_stress_pa)),
        h("span", format.dateTime(result.measured_at).slice(0, 16)),
      ),
      simulatedMark(result.simulated),
    );
  if (!results.length) return name === "doubtful" && h("p.note", "No doubtful pick is waiting.");
  return [
    h("h2", name === "doubtful" ? `${title} (${results.length})` : `${title}, latest`),
    results.map(item),
  ];
}
