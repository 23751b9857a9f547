// Creates or edits a specimen's file, and shows what its values mean while they are typed.

import { about, get, post } from "../api.js";
import { card, fill, h, note, notice, readout } from "../dom.js";
import * as format from "../format.js";
import { action, fromAddress, inputs, once, pageHeading, whileTyping } from "../forms.js";

const SIZE = ["name", "height_mm", "diameter_mm", "tip_to_tip_mm"];
const MASSES = ["dry_mass_g", "mass_g", "void_ratio"];
const WATER = ["specific_gravity", "saturated", "water_content_pct", "permeability_m_s"];

function figures({ problem, questions = [], ...found }, isComplete) {
  const relative = found.relative_density != null && format.fixed(found.relative_density, 0, 100);
  const noVoids = !problem && found.void_ratio == null && "Needs the specific gravity and the water";
  return [
    h(
      "div.readouts",
      readout("Void ratio", format.fixed(found.void_ratio, 3), "", noVoids),
      readout("Density", format.fixed(found.density_kg_m3, 0), "kg/m³"),
      readout("Dry density", format.fixed(found.dry_density_kg_m3, 0), "kg/m³"),
      relative && readout("Relative density", relative, "%"),
    ),
    problem && (isComplete ? notice("alarm", problem) : note("Give the height, the diameter and a mass.")),
    questions.map((text) => notice("warning", text)),
  ];
}

/** `afterwards` is a folder of traces to go back to. */
export function describeView(container, key, afterwards) {
  async function load() {
    const { fields, is_first, rig_is_busy, ...form } = await get(
      `project/specimen?${new URLSearchParams({ key: fromAddress(key) ?? "" })}`,
    );
    const { texts } = form;
    const [shown, reply] = [h("div.stack", { role: "status" }), h("div", { role: "alert" })];
    const isComplete = () => texts.height_mm && texts.diameter_mm && MASSES.some((each) => texts[each]);
    const preview = whileTyping(
      () => post("project/specimen/preview", form),
      (answer) => fill(shown, figures(answer, isComplete())),
    );
    const placed = new Set();
    const group = (wanted) => {
      const own = Array.isArray(wanted)
        ? wanted.map((each) => fields.find((f) => f.key === each))
        : fields.filter((f) => !placed.has(f) && f.key.startsWith(wanted));
      for (const each of own) placed.add(each);
      return inputs(own, texts, preview);
    };
    const folded = (title, prefix) => h("details", h("summary", title), group(prefix));
    const parts = [
      card("Name and size", group(SIZE)),
      card("Mass", note("Give only one of these three."), group(MASSES), group(WATER)),
      card("Stress at the start, if you know it", group(["effective_stress_kpa", "back_pressure_kpa"])),
      card(
        "More, if you know it",
        folded("Material: it decides which equations and published curves apply", "material."),
        folded("Project and sample, for the report", "sample."),
        folded("Notes and uncertainty", ""),
      ),
    ];
    const offered = !form.key && !is_first && !rig_is_busy;
    const current = h("input", { type: "checkbox", checked: offered && !(afterwards && about.has_rig) });
    const save = action("button.primary", "Save the specimen", reply, async () => {
      const saved = await post("project/specimen", { ...form, make_current: current.checked });
      const back =
        afterwards && `#/import/${decodeURIComponent(afterwards)}/${encodeURIComponent(saved.key)}`;
      location.hash = back || "#/start";
    });
    const side = card(
      "As mounted",
      shown,
      offered &&
        h("label.tick", current, about.has_rig ? "This specimen is in the rig now" : "Make it current"),
      form.key && note("Stored results do not change. To correct those, open the specimen's Details."),
      h("div.buttons", save),
      reply,
    );
    fill(shown, figures({ problem: "empty" }, false));
    fill(
      container,
      pageHeading(texts.name ?? "New specimen"),
      h("div.with-side", h("div.stack", parts), side),
    );
    preview();
  }

  return { refresh: once(load) };
}
