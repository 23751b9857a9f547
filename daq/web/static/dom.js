// Building blocks. Strings only ever become text nodes, so a name or a note cannot be markup.

/** An element from "tag.class.class", optional attributes and listeners (onclick...), and children. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** Replaces the children. Null, false and the empty string are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** A function that redraws `element` only when its arguments change, so that focus and typing survive. */
export function region(element, render) {
  let shown;
  return (...values) => {
    const key = JSON.stringify(values);
    if (key !== shown) fill(element, render(...values));
    shown = key;
  };
}

export function card(title, ...children) {
  const [heading, ...tools] = [title].flat();
  return h("section.card", h("header", h("h2", heading), h("div.tools", tools)), children);
}

export const note = (...text) => h("p.note", text);

export const empty = (title, ...text) => h("div.empty", h("strong", title), h("p", text));

export const notice = (tone, ...content) => h(`div.notice.${tone}`, content);

/** A large value with its unit. */
export function readout(label, value, unit, detail) {
  const shown = h("div.value", value, value !== "–" && unit && h("span.unit", ` ${unit}`));
  return h("div.readout", h("div.label", label), shown, detail && h("div.detail", detail));
}

/** Pairs of a term and its value. Those with no value are left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value != null && value !== "" && value !== "–");
  return h(
    "dl.facts",
    known.map(([term, value]) => h("div", h("dt", term), h("dd", value))),
  );
}

/** Columns are {title, cell: row => content, number: true for figures}. */
export function table(columns, rows, { current = () => false } = {}) {
  const kind = (column) => (column.number ? ".number" : "");
  const head = h(
    "tr",
    columns.map((column) => h(`th${kind(column)}`, { scope: "col" }, column.title)),
  );
  const line = (row) =>
    h(
      current(row) ? "tr.current" : "tr",
      columns.map((column) => h(`td${kind(column)}`, column.cell(row))),
    );
  return h("div.scroll", h("table", h("thead", head), h("tbody", rows.map(line))));
}

/** Buttons of which one is pressed. `options` maps a value to its label. */
export function choice(label, options, chosen, onChoose) {
  const buttons = Object.entries(options).map(([value, text]) => {
    const onclick = () => {
      for (const each of buttons) each.setAttribute("aria-pressed", each === button);
      onChoose(value);
    };
    const button = h("button", { type: "button", "aria-pressed": String(value === chosen), onclick }, text);
    return button;
  });
  return h("div.choice", { role: "group", "aria-label": label }, buttons);
}

export const field = (label, input) => h("label.field", h("span", label), input);

/** Resolves to whether the person confirmed. Cancel has the focus, so a stray Enter does no harm. */
export function confirmed(question, explanation, verb) {
  return new Promise((resolve) => {
    const onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
    const cancel = h("button", { autofocus: true, onclick: () => dialog.close() }, "Cancel");
    const confirm = h("button.danger", { onclick: () => dialog.close("yes") }, verb);
    const dialog = h(
      "dialog",
      { onclose, "aria-label": question },
      h("h2", question),
      h("p", explanation),
      h("div.buttons", cancel, confirm),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
}
