// Builds or edits a sequence, and shows its steps, pressures and duration before it starts.

import { get, post } from "../api.js";
import { card, field, fill, h, note, notice, readout, table } from "../dom.js";
import * as format from "../format.js";
import { action, fromAddress, mainInputs, once, pageHeading, toAddress, whileTyping } from "../forms.js";
import { plot } from "../plot/plot.js";
import { controls } from "../views/controls.js";
import { orderButtons } from "./stages.js";

const newStep = (name, steps = [], texts = {}) => ({ do: name, texts, steps });
const usualSteps = () => [newStep("stages", [newStep("wait", [], { minutes: "10" }), newStep("bender")])];

function pressurePlot({ pressures, duration_s, steps }) {
  const [unit, length_s] = format.timeUnit(duration_s);
  const xy = (pairs) => ({ x: pairs.map(([s]) => s / length_s), y: pairs.map(([, pa]) => pa && pa / 1e3) });
  const measuring = steps.filter((step) => step.measures);
  return plot({
    title: "Planned cell pressure against time",
    height: 200,
    x: { label: `Time (${unit})`, zero: true },
    y: { label: "Cell pressure (kPa)", zero: true },
    series: [
      { type: "line", ...xy(pressures), colour: "trace", width: 1.6 },
      {
        type: "points",
        ...xy(measuring.map((step) => [step.start_s, step.cell_pressure_pa])),
        colour: "series-2",
        name: "Measurement",
        describe: (index) => [measuring[index].description],
      },
    ],
  });
}

function planParts(plan) {
  if (plan.problem) return notice("warning", plan.problem);
  const highest = Math.max(...plan.pressures.map(([, pa]) => pa ?? -1));
  const what = (s) => [
    s.cable_change && notice("info", `You will be asked: ${s.cable_change}`),
    s.description,
  ];
  const columns = [
    { title: "Step", cell: (s) => s.number },
    { title: "What", cell: what },
    { title: "Cell (kPa)", number: true, cell: (s) => format.kpa(s.cell_pressure_pa) },
    { title: "Lasts", number: true, cell: (s) => format.duration(s.duration_s) + (s.open_ended ? "+" : "") },
  ];
  return [
    h(
      "div.readouts",
      readout(plan.open_ended ? "Takes at least" : "Takes about", format.duration(plan.duration_s)),
      readout("Measuring steps", String(plan.measurements)),
      highest >= 0 && readout("Highest pressure", format.fixed(highest, 0, 1e-3), "kPa"),
    ),
    highest >= 0 && pressurePlot(plan),
    h("div.plan", { tabindex: 0 }, table(columns, plan.steps)),
    plan.count > plan.steps.length &&
      note(`The first ${plan.steps.length} of ${plan.count} steps are shown.`),
    note("It is within the rig's limits. The times are for real instruments."),
  ];
}

export function sequenceView(container, namePart) {
  async function load() {
    const { types, limits, ...form } = await get(
      `project/sequence?${new URLSearchParams({ name: fromAddress(namePart) ?? "" })}`,
    );
    form.steps ??= usualSteps();
    const [editor, plan, reply] = [h("div"), h("div.stack"), h("div", { role: "status" })];
    const control = controls(() => (location.hash = "#/live"));
    const name = h("input", { value: form.name, maxlength: 60, autocomplete: "off" });
    const asked = () => {
      const isCopy = name.value.trim() !== form.name;
      return { ...form, name: name.value.trim(), version: isCopy ? null : form.version };
    };
    const ask = whileTyping(
      () => post("project/sequence/preview", form),
      (answer) => {
        fill(plan, planParts(answer));
        start.disabled = Boolean(answer.problem);
      },
    );
    // Start waits for the plan, so that what starts is what was shown.
    const preview = () => {
      start.disabled = true;
      fill(reply);
      ask();
    };

    function change(edit) {
      edit();
      fill(editor, stepList(form.steps, ""));
      preview();
    }

    function stepList(steps, above) {
      const item = (step, index) => {
        const [{ title, main, fields, has_steps }, place] = [types[step.do], `${above}${index + 1}`];
        return h(
          "div.step-form",
          { role: "group", "aria-label": `Step ${place}` },
          h("div.line", h("h3", `${place}. ${title}`), orderButtons(steps, index, `step ${place}`, change)),
          mainInputs(fields, main, step.texts, preview),
          has_steps && [
            note(step.do === "stages" ? "At each stress:" : "Each time:"),
            stepList(step.steps, `${place}.`),
          ],
        );
      };
      const label = above ? `Add a step inside step ${above.slice(0, -1)}` : "Add a step";
      const adder = h(
        "select.adder",
        { "aria-label": label, onchange: () => change(() => steps.push(newStep(adder.value))) },
        h("option", { value: "" }, `+ ${label}`),
        Object.entries(types).map(([value, { title }]) => h("option", { value }, title)),
      );
      return h("div.steps", steps.map(item), adder);
    }

    async function save() {
      if (!name.value.trim()) return !fill(reply, notice("alarm", "Give the sequence a name."));
      Object.assign(form, await post("project/sequence", asked()));
      history.replaceState(null, "", `#/sequence/${toAddress(form.name)}`);
      fill(editor, stepList(form.steps, ""));
      return fill(reply, notice("info", `Saved as ${form.name}.toml.`));
    }

    const start = action("button.primary", "Save and start", reply, async () => {
      if (await save()) await control.send("start", { sequence: form.name });
    });
    const { specimen } = (await get("live")).status;
    const allowed =
      `The rig allows up to ${limits.cell_pressure_kpa} kPa in the cell, ${limits.ramp_kpa_s} kPa/s, ` +
      `${limits.bender_vpp} V on the bender elements and ${limits.strain_pct} % strain.`;
    fill(
      container,
      pageHeading(form.version ? "Edit a sequence" : "New sequence", allowed),
      h(
        "div.with-side.even",
        card(
          "Steps",
          h("div.fields", field("Name", name)),
          form.version && note("To save a copy, change the name."),
          editor,
        ),
        card(
          "What will happen",
          plan,
          h("p", "The specimen in the rig is ", h("strong.name", specimen), "."),
          h("div.buttons", start, action("button", "Save", reply, save)),
          reply,
          control.reply,
        ),
      ),
    );
    change(() => {});
  }

  return { refresh: once(load) };
}
