// Reviewing a pick: the traces, the candidates and methods to compare, and the decision.

import { about, personName, post } from "../api.js";
import { card, field, fill, h, note, notice, table } from "../dom.js";
import * as format from "../format.js";
import { Plot } from "../plot/plot.js";
import { evidenceCard } from "./evidence.js";
import { recordName, recordsSpec } from "./traces.js";

const HINT =
  "Zoom with the buttons, a pinch or Ctrl and the wheel; drag to pan. Each trace is scaled to its peak in view.";

/** `reload` fetches the measurement again, and `after` gives what to offer once a decision is stored. */
export function pickPanel(reload, after) {
  let view;
  let method = null;
  const onTap = about.can_review ? (time_us) => time_us > 0 && propose(time_us * 1e-6) : null;
  const [traces, evidence] = [new Plot(null, { onTap }), evidenceCard(onTap)];
  const [candidates, methods, outcome, preview] = [
    h("div"),
    h("div"),
    h("div", { role: "status" }),
    h("p.preview"),
  ];
  const marked = h("select", { "aria-label": "Picks to mark", onchange: () => mark(marked.value || null) });
  const time = h("input", { type: "number", min: 0.1, step: "any", inputmode: "decimal", oninput: draw });
  const reason = h("textarea", { rows: 2, required: true, maxlength: 2000 });
  const author = h("input", {
    required: true,
    maxlength: 120,
    autocomplete: "name",
    value: personName.get(),
  });
  const [carry, carryText] = [h("input", { type: "checkbox" }), h("span")];
  const carryOffer = h("label.carry", carry, carryText);
  const submit = h("button.primary");
  const clear = h("button", { type: "button", onclick: () => propose(null) }, "Keep the present pick");
  const form = h(
    "form.decision",
    { onsubmit: decide },
    h("div.pair.tight", field("New travel time (µs)", time), field("Your name", author)),
    preview,
    field("Reason, for the record and the report", reason),
    carryOffer,
    h("div.buttons", submit, clear),
    outcome,
  );
  const readOnly = note(
    "This is a shared database, which is read-only here. Review the pick on its rig's own page.",
  );

  const proposed_s = () => (time.valueAsNumber > 0 ? time.valueAsNumber * 1e-6 : null);
  const vsAt = (time_s) => format.mps(view.result.length_m / time_s);

  function propose(time_s) {
    time.value = time_s == null ? "" : format.fixed(time_s, 2, 1e6);
    fill(outcome);
    draw();
  }

  function mark(name) {
    method = name;
    draw();
  }

  function draw() {
    const [time_s, { result }] = [proposed_s(), view];
    traces.show(recordsSpec(view, { method, proposed_s: time_s }));
    evidence.show(view, time_s);
    const speed = format.speed(result);
    submit.textContent = time_s || speed == null ? "Move the pick" : "Accept the pick";
    time.required = speed == null;
    clear.hidden = !time_s;
    if (!time_s)
      return fill(preview, "To move the pick, select a place on the traces or a value in the tables.");
    const change = speed && 100 * (result.travel_time_s / time_s - 1);
    const compared =
      change != null &&
      ` (${change < 0 ? "−" : "+"}${Math.abs(change).toFixed(1)} % from ${format.mps(speed)})`;
    fill(
      preview,
      `${format.speedName(result)} becomes `,
      h("strong", `${vsAt(time_s)} m/s`),
      compared,
      ". The present pick stays in the history.",
    );
  }

  async function decide(event) {
    event.preventDefault();
    const { id, result_id } = view.result;
    personName.set(author.value.trim());
    submit.disabled = true;
    try {
      const stored = await post("review", {
        id,
        result_id,
        author: author.value,
        reason: reason.value,
        travel_time_s: proposed_s(),
        carry: carry.checked && !carryOffer.hidden,
      });
      time.value = reason.value = "";
      await reload();
      draw(); // the poll may have shown the new revision already
      fill(
        outcome,
        notice(
          "good",
          `Stored as revision ${stored.revision}: ${format.speedName(stored)} ${format.mps(format.speed(stored))} m/s. `,
          stored.carry_summary && `${stored.carry_summary} `,
          after(),
        ),
      );
      outcome.querySelector("a")?.focus();
    } catch (error) {
      fill(outcome, notice("alarm", error.message));
    }
    submit.disabled = false;
  }

  function useButton(time_s, text, source) {
    if (time_s == null) return "–";
    const title = `${source}: ${format.micros(time_s)} µs`;
    return about.can_review
      ? h("button.link", { title, onclick: () => propose(time_s) }, text(time_s))
      : text(time_s);
  }

  function showTables() {
    const names = Object.keys(about.methods).filter((name) =>
      view.records.some((record) => record.picks_s[name] != null),
    );
    const option = (name) => h("option", { value: name, selected: name === method }, format.words(name));
    fill(marked, h("option", { value: "" }, "Points A to D"), names.map(option));
    const perRecord = view.records.map((record, index) => ({
      title: recordName(record, index),
      number: true,
      cell: (name) => useButton(record.picks_s[name], vsAt, format.words(name)),
    }));
    const named = {
      title: "Method",
      cell: (name) => [h("span.whole", format.words(name)), h("span.meaning", about.methods[name])],
    };
    fill(methods, names.length ? table([named, ...perRecord], names) : note("No method found an arrival."));
    const columns = [
      { title: "Candidate", cell: (candidate) => view.candidates.indexOf(candidate) + 1 },
      {
        title: "Vs (m/s)",
        number: true,
        cell: (candidate) => useButton(candidate.travel_time_s, vsAt, "Candidate"),
      },
      {
        title: "Travel time (µs)",
        number: true,
        cell: (candidate) => format.micros(candidate.travel_time_s),
      },
      { title: "Weight (%)", number: true, cell: (candidate) => format.fixed(candidate.weight, 0, 100) },
    ];
    fill(
      candidates,
      view.candidates.length ? table(columns, view.candidates) : note(view.result.vp_m_s ? "A P wave has no candidates." : "The picker found no arrival."),
    );
  }

  const methodsCard = card("Vs by each classic method (m/s)", methods);
  const element = h(
    "div.stack",
    card(["Traces and picks", h("label.inline", "Mark ", marked)], traces.element, note(HINT)),
    evidence.element,
    h("div.pair", card("Decision", about.can_review ? form : readOnly), card("Candidates", candidates)),
    methodsCard,
  );
  return {
    element,
    show(loaded) {
      if (view && view.result.result_id !== loaded.result.result_id) {
        fill(outcome, notice("warning", "This pick has just changed. Look at it again before you decide."));
      }
      if (view?.carried !== loaded.carried) carry.checked = loaded.carried;
      view = loaded;
      carryOffer.hidden = !view.other_stages && !view.carried;
      const others = format.count(view.other_stages, "other stage");
      fill(carryText, `Carry this pick through the ${others} of the specimen, where the waveforms match`);
      methodsCard.hidden = format.speedKey(view.result) !== "vs_m_s";
      showTables();
      draw();
    },
  };
}
