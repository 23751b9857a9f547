// Forms whose fields the server declares. `texts` holds what is typed, by key, and is changed in place.

import { personName } from "./api.js";
import { field, fill, h, note, notice } from "./dom.js";

const PAUSE_MS = 200;
// A phone's keypad for decimals has no minus sign, and no letters for 2e-4 or auto.
const NEEDS_MORE_KEYS = /stacks|settlement|drained|deviator|delay_us|burst|permeability/;

export function input({ key, label, hint, type, choices, default: usual }, texts, onChange = () => {}) {
  const set = (text) => {
    texts[key] = text;
    onChange();
  };
  if (type === "choices") {
    const boxes = Object.keys(choices).map((value) =>
      h("input", {
        type: "checkbox",
        value,
        checked: texts[key]?.split(/[ ,]+/).includes(value),
        onchange: () => set(boxes.flatMap((box) => (box.checked ? [box.value] : [])).join(", ")),
      }),
    );
    const ticks = boxes.map((box) => h("label.tick", box, choices[box.value]));
    return h("fieldset.field.wide", h("legend", label), h("div.buttons", ticks));
  }
  let control;
  if (type === "choice" || type === "flag") {
    const others = Object.entries(choices).filter(([value]) => value !== usual || value === texts[key]);
    const first = texts[key] && texts[key] === usual ? [] : [["", choices[usual] ?? "Not given"]];
    control = h(
      "select",
      [...first, ...others].map(([value, text]) => h("option", { value }, text)),
    );
  } else {
    const inputmode = type === "number" && !NEEDS_MORE_KEYS.test(key) && "decimal";
    control = h(key === "notes" ? "textarea" : "input", {
      inputmode,
      placeholder: usual,
      autocomplete: "off",
    });
  }
  control.value = texts[key] ?? "";
  control.setAttribute("aria-label", label);
  control.addEventListener("input", () => set(control.value));
  const element = field(label, control);
  element.classList.toggle("wide", type === "numbers" || ["notes", "message"].includes(key));
  if (hint) element.append(h("small.note", hint));
  return element;
}

export const inputs = (fields, texts, onChange) =>
  h(
    "div.fields",
    fields.map((each) => input(each, texts, onChange)),
  );

/** The fields with these keys, and any that has a value; the others are folded away. */
export function mainInputs(fields, mainKeys, texts, onChange, more = "More settings") {
  const isMain = ({ key }) => mainKeys.includes(key) || texts[key];
  const others = fields.filter((each) => !isMain(each));
  return [
    fields.some(isMain) && inputs(fields.filter(isMain), texts, onChange),
    others.length > 0 && h("details", h("summary", more), inputs(others, texts, onChange)),
  ];
}

/** A function that asks after a pause in the typing, and shows only the answer to the latest question. */
export function whileTyping(ask, show) {
  let [timer, latest] = [null, 0];
  return () => {
    const own = ++latest;
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const answer = await ask().catch((error) => ({ problem: error.message }));
      if (own === latest) show(answer);
    }, PAUSE_MS);
  };
}

/** A button that is off while its work goes on, and shows a refusal in `reply`. */
export function action(selector, label, reply, work) {
  const onclick = async () => {
    button.disabled = true;
    fill(reply);
    try {
      await work();
    } catch (error) {
      fill(reply, notice("alarm", error.message));
      if (error.status === undefined) reportError(error);
    }
    button.disabled = false;
  };
  const button = h(selector, { type: "button", onclick }, label);
  return button;
}

/** Asks for a name and a reason, and passes them to `send`. Resolves to its answer, or to null. */
export function signed(question, explanation, verb, send, ...content) {
  return new Promise((resolve) => {
    const name = h("input", { required: true, maxlength: 120, value: personName.get() });
    const reason = h("textarea", { required: true, maxlength: 1000, rows: 2 });
    const [reply, submit] = [h("div", { role: "alert" }), h("button.primary", verb)];
    let answer = null;
    const onsubmit = async (event) => {
      event.preventDefault();
      personName.set(name.value);
      submit.disabled = true;
      try {
        answer = await send({ author: name.value, reason: reason.value });
        resolve(answer);
        dialog.close();
      } catch (error) {
        fill(reply, notice("alarm", error.message));
      }
      submit.disabled = false;
    };
    const onclose = () => {
      dialog.remove();
      resolve(answer);
    };
    const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
    const parts = [
      h("h2", question),
      note(explanation),
      content,
      field("Your name", name),
      field("Reason", reason),
    ];
    const form = h("form.stack", { onsubmit }, parts, reply, h("div.buttons", cancel, submit));
    const dialog = h("dialog", { onclose, "aria-label": question }, form);
    document.body.append(dialog);
    dialog.showModal();
  });
}

/** A name from the address. The router has encoded it once more. */
export const fromAddress = (part) => part && decodeURIComponent(decodeURIComponent(part));
export const toAddress = encodeURIComponent;

/** The `refresh` of a view that is a form: loading it again would lose what was typed. */
export function once(load) {
  let loaded = false;
  return async () => {
    if (!loaded) await load();
    loaded = true;
  };
}

export const pageHeading = (title, ...text) =>
  h("div.heading", h("div", h("a.note", { href: "#/start" }, "← Start"), h("h1.name", title), note(text)));
