// The list of specimens.

import { about, get } from "../api.js";
import { empty, fill, h, note, table } from "../dom.js";
import * as format from "../format.js";
import { simulatedMark } from "./marks.js";

const MOST_SHOWN = 200;

function stresses({ least_stress_pa: least, most_stress_pa: most }) {
  const ends = [least, most].map((pa) => format.fixed(pa, 0, 1e-3));
  return ends[0] === ends[1] ? ends[0] : ends.join(" to ");
}

const COLUMNS = [
  {
    title: "Specimen",
    cell: (s) => [h("a.name", { href: `#/specimen/${s.id}` }, s.name), " ", simulatedMark(s.simulated)],
  },
  {
    title: "Picks to review",
    cell: (s) => (s.to_review ? h("a.chip.doubtful", { href: "#/review" }, `${s.to_review} doubtful`) : "–"),
  },
  { title: "Measurements", number: true, cell: (s) => s.measurements.toLocaleString("en") },
  { title: "Stress (kPa)", number: true, cell: stresses },
  { title: "Last measured", number: true, cell: (s) => format.dateTime(s.measured_at) },
];

export function nothingStored() {
  return about.has_rig
    ? empty(
        "Nothing has been measured yet",
        "Start a sequence in the ",
        h("a", { href: "#/live" }, "live view"),
        ".",
      )
    : empty(
        "This database holds no measurement yet",
        "Run ",
        h("code", "benderlab demo"),
        ", or ",
        h("code", "benderlab import"),
        " for your own files.",
      );
}

export function specimensView(container) {
  let specimens = [];
  const list = h("section.card");
  const search = h("input", {
    type: "search",
    placeholder: "Find by name",
    "aria-label": "Find by name",
    oninput: show,
  });
  fill(container, h("div.heading", h("h1", "Specimens"), search), list);

  function show() {
    const found = specimens.filter(({ name }) =>
      name.toLowerCase().includes(search.value.trim().toLowerCase()),
    );
    const more =
      found.length > MOST_SHOWN &&
      note(`The latest ${MOST_SHOWN} of ${found.length}. Find the others by name.`);
    search.hidden = !specimens.length;
    if (!specimens.length) fill(list, nothingStored());
    else
      fill(list, found.length ? table(COLUMNS, found.slice(0, MOST_SHOWN)) : note("No name matches."), more);
  }

  return {
    async refresh() {
      specimens = await get("specimens");
      show();
    },
  };
}
