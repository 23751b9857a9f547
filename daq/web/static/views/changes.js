// Withdraws, restores and corrects what is stored. Each change is signed, and nothing is deleted.

import { about, post } from "../api.js";
import { card, facts, fill, h, note, notice, region, table } from "../dom.js";
import * as format from "../format.js";
import { inputs, mainInputs, signed } from "../forms.js";

const STRESSES = {
  effective_stress_kpa: "Effective stress (kPa)",
  sigma_v_kpa: "Or vertical (kPa)",
  sigma_h_kpa: "With horizontal (kPa)",
};
const told = (reply, onDone) => (answer) => {
  if (!answer) return;
  fill(reply, notice("info", h("span.prose", answer.remarks.join("\n"))));
  onDone?.();
};

/** Buttons for the measurements with these ids. What happened is told in `reply`. */
export function changeButtons(ids, withdrawn, reply, onDone) {
  if (!about.can_review) return null;
  const what = ids.length === 1 ? "this measurement" : `${ids.length} measurements`;
  const withdraw = () => {
    const [verb, effect] = withdrawn
      ? ["Restore", "It counts again in plots, fits, reports and exports."]
      : ["Withdraw", "It is left out of plots, fits and exports. It stays stored, and can be restored."];
    const send = (signature) => post("withdraw", { ids, restore: withdrawn, ...signature });
    signed(`${verb} ${what}?`, effect, verb, send).then(told(reply, onDone));
  };
  const correct = () => {
    const texts = {};
    const fields = Object.entries(STRESSES).map(([key, label]) => ({ key, label, type: "number" }));
    const send = (signature) => post("correct/stress", { ids, texts, ...signature });
    const effect = "The earlier value stays in the history. All levels of a column test change together.";
    signed(`Correct the stress of ${what}`, effect, "Correct", send, inputs(fields, texts)).then(
      told(reply, onDone),
    );
  };
  const disabled = !ids.length;
  return h(
    "div.buttons",
    !withdrawn && h("button", { onclick: correct, disabled }, "Correct the stress…"),
    h("button", { onclick: withdraw, disabled }, withdrawn ? "Restore…" : "Withdraw…"),
  );
}

/** A specimen's size and mass, which can be corrected for all its results. */
export function detailsTab(body, id) {
  const [content, reply] = [h("div.stack"), h("div", { role: "status" })];
  const show = region(content, ({ fields, texts, corrections }) => {
    const typed = { ...texts };
    const correct = () => {
      const changed = Object.fromEntries(
        Object.entries(typed).filter(([key, text]) => text !== (texts[key] ?? "")),
      );
      const send = (signature) => post("correct/specimen", { specimen_id: id, texts: changed, ...signature });
      const list = fields
        .filter(({ key }) => key in changed)
        .map(({ key, label }) => [label, `${texts[key] ?? "none"} → ${changed[key] || "none"}`]);
      const effect =
        "Every result of this specimen is calculated again. The earlier results stay in the history.";
      signed("Correct the specimen?", effect, "Correct", send, facts(list)).then(told(reply));
    };
    const columns = [
      { title: "When", cell: (c) => h("span.whole", format.dateTime(c.created_at)) },
      { title: "Change", cell: (c) => h("span.prose", c.changes.join("\n")) },
      { title: "By", cell: (c) => h("span.name", c.author ?? "–") },
      { title: "Reason", cell: (c) => h("span.prose", c.reason) },
    ];
    return [
      card(
        "Size and mass, as mounted",
        note("If a value was typed wrongly, change it here."),
        mainInputs(fields, [], typed, undefined, "Other values"),
        about.can_review && h("div.buttons", h("button", { onclick: correct }, "Correct…")),
      ),
      corrections.length > 0 && card("Corrections", table(columns, corrections)),
    ];
  });
  fill(body, reply, content);
  return {
    path: () => "details",
    show: ({ fields, texts, corrections }) => show({ fields, texts, corrections }),
  };
}
