// Where a test begins: the project's specimens, its saved traces and its rig.

import { about, get, post } from "../api.js";
import { card, fill, h, note, notice, region, table } from "../dom.js";
import * as format from "../format.js";
import { action, toAddress } from "../forms.js";
import { dropZone } from "./drop.js";

export const linkButton = (label, href, primary = false) =>
  h(primary ? "a.button.primary" : "a.button", { href }, label);

export function startView(container) {
  const [specimens, folders, rig, where] = [h("div.stack"), h("div"), h("div.stack"), note()];
  const [specimenReply, rigReply] = [h("div", { role: "alert" }), h("div", { role: "alert" })];
  const traces = card("2. Import saved traces", dropZone(), folders);
  let [project, problem] = [null, null];

  const showSpecimens = region(specimens, (files, hasRig) => {
    const use = ({ key }) =>
      action("button.link.whole", hasRig ? "Put in the rig" : "Make current", specimenReply, async () => {
        await post("project/specimen/current", { key });
        await refresh();
      });
    const columns = [
      { title: "Specimen", cell: (s) => h("a.name", { href: `#/describe/${toAddress(s.key)}` }, s.name) },
      {
        title: "In use",
        cell: (s) => (s.key === "current" ? h("span.chip.good", hasRig ? "In the rig" : "Current") : use(s)),
      },
      { title: "Void ratio", number: true, cell: (s) => format.fixed(s.void_ratio, 3) },
      { title: "Density (kg/m³)", number: true, cell: (s) => format.fixed(s.density_kg_m3, 0) },
      {
        title: "File",
        cell: (s) => [h("span.note.whole", s.file), s.problem && notice("warning", s.problem)],
      },
    ];
    return [
      files.length
        ? table(columns, files)
        : note("Every test begins with a specimen: its size and its mass."),
      h("div.buttons", linkButton("New specimen", "#/describe", !files.length)),
    ];
  });

  const showFolders = region(folders, (names) => {
    const link = (name) => h("a.name", { href: `#/import/${toAddress(name)}` }, name);
    return names.length > 0 && h("div.buttons", h("span.note", "Copied earlier:"), names.map(link));
  });

  const showRig = region(rig, (hasRig, hasFile, hasSpecimen, sequences, why) => {
    const ask = (label, values) =>
      action("button", label, rigReply, async () => {
        await post("project/rig", values);
        await refresh();
      });
    if (hasRig) {
      const link = (name) => h("li", h("a.name", { href: `#/sequence/${toAddress(name)}` }, name));
      return [
        note("Check and calibrate the rig first. Then build a sequence: the steps that the rig will follow."),
        sequences.length > 0 && h("div", h("h3", "Sequences"), h("ul.sequences", sequences.map(link))),
        h(
          "div.buttons",
          linkButton("Check and calibrate", "#/rig"),
          linkButton("New sequence", "#/sequence"),
        ),
      ];
    }
    if (why)
      return [notice("alarm", "The rig could not start. ", why), h("div.buttons", ask("Try again", {}))];
    if (hasFile)
      return note(hasSpecimen ? "The rig is starting…" : "The rig starts when there is a specimen.");
    return [
      note("This project has no rig. For a real one, copy your laboratory's rig.toml into the folder above."),
      note("To practise, use a simulated rig. It needs no instruments."),
      h("div.buttons", ask("Add a simulated rig", { simulated: true })),
    ];
  });

  function draw() {
    const hasSpecimen = project.specimens.some(({ key }) => key === "current");
    showSpecimens(project.specimens, about.has_rig);
    showFolders(project.folders);
    showRig(about.has_rig, project.has_rig_file, hasSpecimen, project.sequences, problem);
  }

  async function refresh() {
    project = await get("project");
    fill(where, "The project's files are in ", h("code", project.folder));
    draw();
    if (container.firstChild) return;
    const ways = h("div.pair", traces, card("or run a test on the rig", rig, rigReply));
    const results = card(
      "3. Review the results, and download the report",
      h("p.note", "Open ", h("a", { href: "#/specimens" }, "the measured specimens"), ", and choose yours."),
    );
    fill(
      container,
      h("div.heading", h("div", h("h1", "Start a test"), where)),
      h("div.stack", card("1. Describe the specimen", specimens, specimenReply), ways, results),
    );
  }

  return {
    refresh,
    query: () => "brief",
    tick({ rig_problem }) {
      problem = rig_problem;
      if (project) draw();
    },
  };
}
