// The list of specimens.

import { about, get } from "../api.js";
import { empty, fill, h, note, table } from "../dom.js";
import * as format from "../format.js";
import { MOST_COMPARED } from "./compare.js";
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
  return about.has_project
    ? empty("Nothing has been measured yet", h("a", { href: "#/start" }, "Start a test"), ".")
    : empty(
        "This database holds no measurement yet",
        "Run ",
        h("code", "benderlab open"),
        " to start a test.",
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
  const chosen = new Set();
  const onclick = () => (location.hash = `#/compare/${[...chosen].join("/")}`);
  const compare = h("button", { onclick, disabled: true, title: `Select 2 to ${MOST_COMPARED}` }, "Compare");
  fill(container, h("div.heading", h("h1", "Specimens"), h("div.buttons", search, compare)), list);

  function tick({ id, name }) {
    const onchange = ({ target }) => {
      target.checked &&= chosen.size < MOST_COMPARED;
      chosen[target.checked ? "add" : "delete"](id);
      compare.disabled = chosen.size < 2;
    };
    return h("input", {
      type: "checkbox",
      "aria-label": `Compare ${name}`,
      checked: chosen.has(id),
      onchange,
    });
  }

  function show() {
    const found = specimens.filter(({ name }) =>
      name.toLowerCase().includes(search.value.trim().toLowerCase()),
    );
    const more =
      found.length > MOST_SHOWN &&
      note(`The latest ${MOST_SHOWN} of ${found.length}. Find the others by name.`);
    search.hidden = !specimens.length;
    compare.hidden = specimens.length < 2;
    const columns = compare.hidden
      ? COLUMNS
      : [{ title: h("span.unseen", "Compare"), cell: tick }, ...COLUMNS];
    if (!specimens.length) fill(list, nothingStored());
    else
      fill(list, found.length ? table(columns, found.slice(0, MOST_SHOWN)) : note("No name matches."), more);
  }

  return {
    async refresh() {
      specimens = await get("specimens");
      show();
    },
  };
}
