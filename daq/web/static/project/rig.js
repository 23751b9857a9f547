// Checks and calibrates the rig, with the instructions for each.

import { get, post } from "../api.js";
import { card, facts, fill, h, note, notice, region, table } from "../dom.js";
import * as format from "../format.js";
import { action, mainInputs, pageHeading } from "../forms.js";
import { controls } from "../views/controls.js";

const FINDINGS = {
  ok: ["OK", "good"],
  warning: ["Warning", "doubtful"],
  failed: ["Failed", "none"],
  skipped: ["Not checked", "neutral"],
};

const tasks = ({ channels, has_column }) => ({
  doctor: {
    title: "Check the rig",
    verb: "Check",
    main: ["test"],
    steps: [
      "Switch on every instrument.",
      `For bender elements, connect the generator to the transmitter and to CH${channels.transmitter}. ` +
        `Connect the receiver, through any filter, to CH${channels.receiver}.`,
      has_column &&
        "For the column, connect the generator to the amplifier, and the drive monitor to " +
          `CH${channels.drive_monitor}. Connect the accelerometer to CH${channels.accelerometer}, ` +
          `or the displacement sensor to CH${channels.displacement}.`,
      "Choose Check. It sends a few weak bursts, and does not change the pressure.",
    ],
  },
  bender: {
    title: "Calibrate the bender elements",
    verb: "Calibrate the elements",
    main: [],
    steps: [
      "Do this before you mount a specimen, and again after you change a cable or an element.",
      "Connect the cables for the bender elements. Press their tips together, in line, and keep them still.",
      "Choose Calibrate. It measures the rig's own delay, which is then taken off every travel time.",
    ],
  },
  ...(has_column && {
    column: {
      title: "Calibrate the column's drive",
      verb: "Calibrate the drive",
      main: ["added_inertia_kg_m2"],
      steps: [
        "Connect the cables for the resonant column. Its drive can damage a bender element.",
        "Bolt the metal calibration bar in place of the specimen.",
        "Give the inertia of each mass that you will add. A simulated rig needs none.",
        "Choose Calibrate. You are asked to fit each mass in turn.",
      ],
    },
  }),
});

function findingsTable(findings) {
  const chip = ({ status }) => h(`span.chip.${FINDINGS[status][1]}`, FINDINGS[status][0]);
  const failed = findings.filter(({ status }) => status === "failed").map(({ check }) => check);
  const columns = [
    { title: "Check", cell: (f) => format.words(f.check) },
    { title: "Result", cell: chip },
    { title: "Finding", cell: (f) => h("span.prose", f.message) },
  ];
  return [
    failed.length
      ? notice("alarm", `The rig is not ready: ${failed.join(", ")}.`)
      : notice("good", "No check failed."),
    table(columns, findings),
  ];
}

function storedCalibrations(name, calibrations) {
  const own = Object.entries(calibrations).filter(([key]) => key.startsWith(name));
  const one = ([key, found]) =>
    facts([
      ["Last calibrated", format.dateTime(found.created_at)],
      ["For", name === "bender" ? `${format.kind(key.split(" ")[0])}, ${key.split(" ")[1]}` : null],
      ["Delay", found.polarity && `${format.micros(found.delay_s)} ± ${format.micros(found.delay_sd_s)} µs`],
      ["Polarity", found.polarity],
      ["Inertia", format.withUnit(format.significant(found.drive_inertia_kg_m2, 4), "kg m²")],
      ["Damping", format.withUnit(format.significant(found.drive_damping_nm_s_per_rad), "N m s/rad")],
    ]);
  return name !== "doctor" && (own.length ? own.map(one) : note("Not calibrated yet."));
}

export function rigView(container) {
  const [control, warnings, panels] = [controls(), h("div.alarms"), {}];
  const showWarnings = region(warnings, (found) => found.map(({ level, message }) => notice(level, message)));

  function taskCard(name, { title, verb, main, steps }, fields) {
    const [texts, stored, outcome, reply] = [
      {},
      h("div.stack"),
      h("div.stack", { role: "status" }),
      h("div"),
    ];
    const [label, bar] = [note(), h("progress", { "aria-label": title })];
    const show = region(outcome, (task) => {
      if (task?.name !== name) return null;
      if (task.state === "failed") return notice("alarm", task.problem);
      if (task.state === "done")
        return name === "doctor" ? findingsTable(task.findings) : notice("good", "Stored.");
      return [
        label,
        bar,
        h("div.buttons", h("button.danger", { onclick: () => control.send("abort") }, "Abort")),
      ];
    });
    panels[name] = { stored, show, label };
    const begin = action("button.primary", verb, reply, async () => {
      show(null);
      await post("project/rig/task", { task: name, texts });
    });
    const instructions = steps.filter(Boolean).map((step) => h("li", step));
    const form = mainInputs(fields, main, texts);
    return card(
      title,
      h("ol.instructions", instructions),
      form,
      h("div.buttons", begin),
      reply,
      outcome,
      stored,
    );
  }

  async function refresh() {
    const rig = await get("project/rig");
    if (!container.firstChild) {
      const [check, ...others] = Object.entries(tasks(rig)).map(([name, t]) =>
        taskCard(name, t, rig.forms[name]),
      );
      const heading = pageHeading(
        "Check and calibrate",
        "The addresses and the limits are set in the rig file.",
      );
      fill(container, heading, control.prompt, warnings, h("div.stack", check, h("div.pair", others)));
    }
    for (const [name, { stored }] of Object.entries(panels))
      fill(stored, storedCalibrations(name, rig.calibrations));
  }

  let shownTask;
  return {
    refresh,
    query: () => "brief",
    tick({ status, task }) {
      const isAsking = control.prompt.firstChild;
      control.show(status);
      if (status.prompt && !isAsking) control.prompt.scrollIntoView();
      showWarnings(task ? status.alarms.filter(({ message }) => message !== task.problem) : []);
      for (const { show, label } of Object.values(panels)) {
        show(task);
        fill(label, status.prompt ? "Waiting for you." : (status.progress?.label ?? "Working…"));
      }
      if (task?.state === "done" && task.id !== shownTask) {
        shownTask = task.id;
        refresh().catch(() => (shownTask = null));
      }
    },
  };
}
