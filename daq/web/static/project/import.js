// Imports a folder of traces: first its table of stages, then a check of every file, then the picks.

import { get, post } from "../api.js";
import { card, field, fill, h, note, notice, table } from "../dom.js";
import * as format from "../format.js";
import { action, fromAddress, mainInputs, once, pageHeading, toAddress } from "../forms.js";
import { stageTable } from "./stages.js";
import { linkButton } from "./start.js";

const POLL_MS = 300;
const isAtWork = ({ state }) => state === "checking" || state === "importing";

const checkedColumns = () => [
  { title: "Row", cell: (s) => s.row },
  format.column("effective_stress_pa"),
  format.column("branch"),
  { title: "Wave", cell: (s) => h("span.whole", `${s.wave.toUpperCase()}, ${s.direction}`) },
  { title: "Records", number: true, cell: (s) => s.records },
  { title: "Transmitter → receiver", cell: (s) => s.channels.join(", ") },
  ...["length_m", "void_ratio", "density_kg_m3"].map((key) => format.column(key)),
];

export function importView(container, folderPart, specimenPart) {
  const folder = fromAddress(folderPart) ?? "";
  const [stages, outcome, reply] = [
    h("div.stack"),
    h("div", { role: "status" }),
    h("div", { role: "alert" }),
  ];
  const specimen = h("select", { "aria-label": "Specimen", onchange: changed });
  const options = {};
  let [typed, edits] = [null, 0];

  /** What was checked is no longer what is shown. */
  function changed() {
    edits++;
    fill(outcome);
  }

  async function showStages(sheet) {
    const found = await get(
      `project/stages?${new URLSearchParams({ folder, ...(sheet != null && { sheet }) })}`,
    );
    const choose = ({ target }) =>
      showStages(target.value).catch((error) => fill(reply, notice("alarm", error.message)));
    const source = h(
      "select",
      { "aria-label": "Take the stages from", onchange: choose },
      found.sheets.map((name) => h("option", { value: name }, name)),
      h("option", { value: "" }, "The names of the files"),
    );
    source.value = found.sheet ?? "";
    typed = !found.problem && {
      sheet: found.sheet,
      header: found.columns.map((c) => c.title),
      rows: found.rows,
    };
    changed();
    fill(
      stages,
      found.sheets.length > 0 && h("div.fields", field("Take the stages from", source)),
      found.problem && notice("alarm", found.problem),
      found.notes.length > 0 && notice("info", h("span.prose", found.notes.join("\n"))),
      typed && stageTable(found.columns, found.rows, changed),
      typed &&
        note("Stresses are effective. Settlement counts from the start. Tip to tip may be left empty."),
    );
    return found;
  }

  /** Shows the work's progress until it ends, and then its outcome. */
  async function follow(job) {
    const [label, bar, own] = [note(), h("progress", { "aria-label": "Progress" }), edits];
    const stop = action("button", "Stop", reply, () => post("project/import/stop", {}));
    fill(
      outcome,
      card(job.state === "checking" ? "Checking" : "Importing", label, bar, h("div.buttons", stop)),
    );
    for (const { id } = job; isAtWork(job);) {
      fill(label, job.label, job.total > 0 && `: ${job.done} of ${job.total} stages done`);
      if (job.total) Object.assign(bar, { max: job.total, value: job.done });
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      job = await get("project/import");
      if (!container.isConnected || job.id !== id) return fill(outcome);
    }
    if (job.state === "done") location.hash = `#/specimen/${job.specimen_id}`;
    else if (job.state === "failed") fill(outcome, notice("alarm", job.problem));
    else if (own === edits) fill(outcome, checkedCard(job)).scrollIntoView({ block: "nearest" });
  }

  function checkedCard({ id, specimen: name, stages: rows, notes, questions }) {
    const label = questions.length ? "The values are right: import" : "Import";
    return card(
      `Ready: ${format.count(rows.length, "stage")} of ${name}`,
      table(checkedColumns(), rows),
      notes.length > 0 && notice("info", h("span.prose", notes.join("\n"))),
      questions.map((text) => notice("warning", text)),
      h(
        "div.buttons",
        action("button.primary", label, reply, async () => follow(await post("project/import", { key: id }))),
        h("span.note", "Nothing is stored until you choose this."),
      ),
    );
  }

  async function load() {
    const [found, project, job, measured] = await Promise.all([
      showStages(),
      ...["project", "project/import", "specimens"].map(get),
    ]);
    const wanted = fromAddress(specimenPart);
    // A new test must not go to an earlier specimen by default.
    const mustChoose =
      project.specimens.length > 1 || measured.some(({ name }) => name === project.specimens[0]?.name);
    fill(
      specimen,
      mustChoose && h("option", { value: "" }, "Choose one"),
      project.specimens.map(({ key, name }) => h("option", { value: key, selected: key === wanted }, name)),
    );
    const check = action("button.primary", "Check the stages", reply, async () => {
      if (!specimen.value) return fill(reply, notice("alarm", "Choose or create the specimen first."));
      if (!typed?.rows?.length) return fill(reply, notice("alarm", "There are no stages to check."));
      await follow(
        await post("project/import/check", { folder, specimen: specimen.value, table: typed, options }),
      );
    });
    const none = !project.specimens.length;
    fill(
      container,
      pageHeading(`Import ${folder}`, "One row is one stage: the traces at one stress."),
      h(
        "div.stack",
        card(
          "Specimen",
          h(
            "div.buttons",
            !none && specimen,
            linkButton("New specimen", `#/describe//${toAddress(folder)}`, none),
          ),
          none && note("Create the specimen first. You then come back here."),
        ),
        card("Stages, in the order of the test", stages),
        card(
          "Options",
          mainInputs(found.options, ["delay_us", "polarity"], options, changed, "More options"),
        ),
        h("div.buttons", check),
        reply,
        outcome,
      ),
    );
    if (isAtWork(job) && job.folder === folder) await follow(job);
  }

  return { refresh: once(load) };
}
