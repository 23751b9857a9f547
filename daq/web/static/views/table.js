// A specimen's measurements in a table, where several can be withdrawn, restored or corrected at once.

import { about } from "../api.js";
import { card, choice, fill, h, note, table } from "../dom.js";
import * as format from "../format.js";
import { changeButtons } from "./changes.js";
import { flagNames, gradeChip, timeLink } from "./marks.js";

const PAGE_ROWS = 100;
const PLACED = ["effective_stress_pa", "vs_m_s", "vp_m_s", "gmax_pa", "shear_modulus_pa", "shear_strain"];

// A column test's larger strains carry its first level's Gmax, which would mislead beside their own Vs.
const modulus = (result) => (about.kinds[result.kind].has_levels ? result.shear_modulus_pa : result.gmax_pa);

/** The strain goes under the test's name, so that it is in view on a phone too. */
const test = ({ kind, shear_strain }) => [
  about.kinds[kind].wave === "p" ? "P wave" : format.capitalised(kind),
  shear_strain != null &&
    h("div.note.strain", h("span.whole", `${format.strain(shear_strain)} %`), " strain"),
];

function columns(results) {
  const isUsed = (key) => results.some((r) => r[key] != null && r[key] !== about.fields[key].usual);
  return [
    { title: "Measured", cell: timeLink },
    { title: "Test", cell: test },
    format.column("effective_stress_pa"),
    ...["vs_m_s", "vp_m_s"].filter(isUsed).map((key) => format.column(key)),
    { title: "Grade", cell: gradeChip },
    {
      title: "95 % (m/s)",
      number: true,
      cell: (r) => format.interval(r.vs_interval_m_s ?? r.vp_interval_m_s, format.mps),
    },
    format.column("shear_modulus_pa", (r) => ({ shear_modulus_pa: modulus(r) })),
    ...Object.keys(about.fields)
      .filter((key) => !PLACED.includes(key) && isUsed(key))
      .map((key) => format.column(key)),
    { title: "Flags", cell: flagNames },
  ];
}

export function tableTab(body) {
  let [data, filter, most] = [null, "all", PAGE_ROWS];
  const [rows, buttons, reply, chosen] = [
    h("div.measurements"),
    h("div"),
    h("div", { role: "status" }),
    new Set(),
  ];
  const filters = { all: "All", doubts: "Doubtful or no value", withdrawn: "Withdrawn" };
  const chooser = choice("Show", filters, filter, (value) => {
    filter = value;
    draw();
  });
  const showMore = () => {
    most += 5 * PAGE_ROWS;
    draw();
  };
  const content = card(
    ["Newest first", chooser],
    buttons,
    reply,
    rows,
    note("For bender elements, G is Gmax."),
  );
  const showButtons = () => fill(buttons, changeButtons([...chosen], filter === "withdrawn", reply, clear));
  const clear = () => {
    chosen.clear();
    draw();
  };

  function tick({ id, effective_stress_pa }) {
    const onchange = ({ target }) => {
      chosen[target.checked ? "add" : "delete"](id);
      showButtons();
    };
    const label = `Select the measurement at ${format.stress(effective_stress_pa)}`;
    return h("input", { type: "checkbox", "aria-label": label, checked: chosen.has(id), onchange });
  }

  function draw() {
    const all = filter === "withdrawn" ? data.withdrawn : data.results;
    const found = all.filter((result) => filter !== "doubts" || result.grade !== "good").reverse();
    const shown = found.slice(0, most);
    for (const id of chosen) if (!shown.some((result) => result.id === id)) chosen.delete(id);
    const more =
      found.length > most && h("button", { onclick: showMore }, `Show more (${found.length - most} left)`);
    const ticks = about.can_review ? [{ title: h("span.unseen", "Select"), cell: tick }] : [];
    fill(rows, found.length ? table([...ticks, ...columns(all)], shown) : note("There is none."), more);
    showButtons();
  }

  return {
    path: () => "table",
    show(loaded) {
      data = loaded;
      draw();
      if (!body.firstChild) fill(body, content);
    },
  };
}
