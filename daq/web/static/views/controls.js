// The run controls, the operator's prompt and the queue.

import { post } from "../api.js";
import { confirmed, field, fill, h, note, notice, region } from "../dom.js";

export function controls(onAccepted = () => {}) {
  const [buttons, starter, queue, prompt, reply] = [
    h("div.buttons"),
    h("form.starter"),
    h("div"),
    h("div", { role: "alert" }),
    h("div", { role: "status" }),
  ];
  let replyFades;

  async function send(action, values = {}) {
    clearTimeout(replyFades);
    try {
      const { accepted, message, problem } = await post("command", { action, ...values });
      if (problem === "unloading") {
        fill(reply);
        if (await confirmed("Unload the specimen?", `${message} That cannot be undone.`, "Unload and start"))
          await send(action, { ...values, restart: true });
      } else if (problem === "unfinished")
        fill(reply, h("div.controls", notice("warning", message), resumeOrRestart(values.sequence)));
      else fill(reply, notice(accepted ? "info" : "alarm", message));
      if (accepted) onAccepted();
      if (accepted) replyFades = setTimeout(() => fill(reply), 8000);
    } catch (error) {
      fill(reply, notice("alarm", error.message));
    }
  }

  function resumeOrRestart(sequence) {
    const restart = async () => {
      const what =
        "The cell goes back to the sequence's first pressure. That may unload and ruin the specimen.";
      if (await confirmed("Restart from the first step?", what, "Restart the sequence"))
        send("start", { sequence, restart: true });
    };
    return h(
      "div.buttons",
      h("button.primary", { onclick: () => send("start", { sequence, resume: true }) }, "Resume that run"),
      h("button.danger", { onclick: restart }, "Restart"),
    );
  }

  // Each names its run, so that a page left open cannot act on a later one.
  const showButtons = region(buttons, (state, run_id, busy, mayRestore) => {
    const abort = async () => {
      const what = "The outputs go off and the cell pressure is held. What was measured stays stored.";
      if (await confirmed("Abort this run?", what, "Abort the run")) send("abort", { run_id });
    };
    const restore = async () => {
      const what =
        "The cell is ramped back to where the run left it. Check the specimen and the lines first.";
      if (await confirmed("Restore the pressure?", what, "Restore and resume"))
        send("resume", { run_id, restore_pressure: true });
    };
    const held = ["pausing", "paused", "failed"].includes(state);
    return (
      busy && [
        held
          ? h("button.primary", { onclick: () => send("resume", { run_id }) }, "Resume")
          : h("button", { onclick: () => send("pause", { run_id }) }, "Pause"),
        mayRestore && h("button", { onclick: restore }, "Restore pressure and resume"),
        h("button.danger", { onclick: abort }, "Abort"),
      ]
    );
  });

  const sequence = h("select", { "aria-label": "Sequence", required: true });
  const start = h("button");
  const noSequence = note("There is no sequence yet.");
  const see = h("a", "See its steps");
  const linkToSequence = () => {
    [see.hidden, see.href] = [!sequence.value, `#/sequence/${encodeURIComponent(sequence.value)}`];
  };
  sequence.addEventListener("change", linkToSequence);
  const links = h("div.buttons.note", see, h("a", { href: "#/sequence" }, "New sequence"));
  const showSequences = region(sequence, (names) => {
    const chosen = sequence.value;
    [starter.hidden, noSequence.hidden] = [!names.length, names.length > 0];
    return [
      names.length > 1 && h("option", { value: "" }, "Choose a sequence"),
      names.map((name) => h("option", { value: name, selected: name === chosen }, name)),
    ];
  });
  starter.addEventListener("submit", async (event) => {
    event.preventDefault();
    // A double click must not queue the sequence twice.
    start.disabled = true;
    await send("start", { sequence: sequence.value });
    setTimeout(() => (start.disabled = false), 1000);
  });
  fill(starter, sequence, start);
  starter.hidden = noSequence.hidden = true;

  const showQueue = region(queue, (entries) => {
    const item = ({ id, sequence: name, by }) =>
      h(
        "li",
        h("span.name", name, by && ` (${by})`),
        h(
          "button.link",
          { "aria-label": `Remove ${name}`, onclick: () => send("remove", { entry_id: id }) },
          "Remove",
        ),
      );
    return entries.length > 0 && [h("h3", "Waiting to run"), h("ol.waiting", entries.map(item))];
  });

  const showPrompt = region(prompt, (asked) => {
    if (!asked) return null;
    const answer = h("input", { maxlength: 1000, autocomplete: "off" });
    const onsubmit = (event) => {
      event.preventDefault();
      send("answer", { prompt_id: asked.id, answer: answer.value });
    };
    return h(
      "form.card.prompt",
      { onsubmit },
      h("h2", "The rig is waiting for you"),
      h("p.prose", asked.text),
      h("div.answer", field("Answer, if one is asked for", answer), h("button.primary", "Continue")),
    );
  });

  return {
    prompt,
    reply,
    send,
    element: h("div.controls", buttons, starter, noSequence, links, reply, queue),
    show(status, sequences) {
      const busy =
        Boolean(status.run || status.queue.length) || !["idle", "connecting"].includes(status.state);
      showButtons(
        status.state,
        status.run?.id ?? null,
        busy,
        status.state === "failed" && Boolean(status.run),
      );
      if (sequences) showSequences(sequences);
      linkToSequence();
      if (start.textContent !== (busy ? "Add to queue" : "Start"))
        start.textContent = busy ? "Add to queue" : "Start";
      start.classList.toggle("primary", !busy);
      showQueue(status.queue);
      showPrompt(status.prompt);
    },
  };
}
