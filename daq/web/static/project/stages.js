// The table of stages, with a cell to type in for each value.

import { fill, h } from "../dom.js";

const OPTIONS = { wave: ["", "s", "p"], direction: ["", "vh", "hv", "hh"] };
const FOLDED = ["drained", "sigma_v", "sigma_h", "frequency", "time"];
/** As a spreadsheet numbers it, and so as the messages do. */
export const rowNumber = (index) => index + 2;

/** `rows` is changed in place. */
export function stageTable(columns, rows, onChange) {
  const [body, more] = [h("div.scroll.stages"), h("input", { type: "checkbox", onchange: () => draw() })];

  function cell(row, index, { title, kind, at }) {
    const options = OPTIONS[kind]?.includes(row[at]) && OPTIONS[kind];
    const control = options
      ? h(
          "select",
          options.map((value) => h("option", { value }, value || `(${options[1]})`)),
        )
      : h("input", { autocomplete: "off", onpaste: (event) => paste(event, index, at) });
    control.value = row[at];
    control.setAttribute("aria-label", `${title}, row ${rowNumber(index)}`);
    control.addEventListener("input", () => {
      row[at] = control.value;
      onChange();
    });
    return h(`td.${kind ?? "other"}`, control);
  }

  /** A column copied from a spreadsheet fills the cells below too. */
  function paste(event, index, at) {
    const lines = event.clipboardData.getData("text").trimEnd().split(/\r?\n/);
    if (lines.length < 2) return;
    event.preventDefault();
    change(() =>
      rows.slice(index, index + lines.length).forEach((row, down) => (row[at] = lines[down].trim())),
    );
  }

  function change(edit) {
    edit();
    draw();
    onChange();
  }

  function draw() {
    const shown = columns
      .map((column, at) => ({ ...column, at }))
      .filter(({ kind, at }) => more.checked || !FOLDED.includes(kind) || rows.some((row) => row[at]));
    const line = (row, index) =>
      h(
        "tr",
        h("th", { scope: "row" }, rowNumber(index)),
        shown.map((column) => cell(row, index, column)),
        h("td", orderButtons(rows, index, `row ${rowNumber(index)}`, change)),
      );
    const titles = ["Row", ...shown.map(({ title }) => title), "Order"];
    const head = titles.map((title) => h("th", { scope: "col" }, title));
    fill(body, h("table", h("thead", h("tr", head)), h("tbody", rows.map(line))));
  }

  draw();
  const add = h("button", { onclick: () => change(() => rows.push(columns.map(() => ""))) }, "Add a row");
  return [body, h("div.buttons", add, h("label.tick", more, "Show all columns"))];
}

/** Buttons that move or remove an item of a list. `change` makes the edit and draws the list again. */
export function orderButtons(list, index, name, change) {
  const button = (text, label, edit, disabled) =>
    h(
      "button",
      { type: "button", title: label, "aria-label": label, disabled, onclick: () => change(edit) },
      text,
    );
  const move = (by) => () => list.splice(index + by, 0, ...list.splice(index, 1));
  return h(
    "span.order",
    button("↑", `Move ${name} up`, move(-1), index === 0),
    button("↓", `Move ${name} down`, move(1), index === list.length - 1),
    button("×", `Remove ${name}`, () => list.splice(index, 1)),
  );
}
