// What the rig is doing now.

import { get } from "../api.js";
import { card, empty, fill, h, note, notice, readout, region } from "../dom.js";
import * as format from "../format.js";
import { Plot } from "../plot/plot.js";
import { controls } from "./controls.js";
import { levelPlots } from "./levels.js";
import { measurementLink, readouts, simulatedMark, stateChip, verdict } from "./marks.js";
import { channelsSpec, recordsSpec } from "./traces.js";
import { stressAxis, timeAxis, trendSpec } from "./trends.js";

const SEQUENCES_EVERY_MS = 5000;
const OLD_READING_S = 10;
const DESTINATIONS = { broker: "MQTT broker", database: "Shared database" };

export function liveView(container) {
  const control = controls();
  const [alarms, state, run, pressure, log] = [
    h("div.alarms", { role: "alert" }),
    h("div"),
    h("div"),
    h("div"),
    h("ol.log", { tabindex: 0, "aria-label": "Log" }),
  ];
  const [stresses, scope] = [new Plot(), new Plot()];
  const scopeCaption = h("span.note");
  const scopeCard = card(["Oscilloscope", scopeCaption], scope.element);
  const stored = storedCards();
  const show = {
    alarms: region(alarms, alarmNotices),
    state: region(state, stateChip),
    run: region(run, runProgress),
    pressure: region(pressure, pressureReadouts),
    log: region(log, (entries) =>
      entries.length ? entries.map(logLine).reverse() : h("li.note", "Nothing yet."),
    ),
  };
  let sequencesAt = -Infinity;
  let captureId;

  function showScope(trace) {
    scopeCard.hidden = !trace;
    if (!trace || trace.capture_id === captureId) return;
    captureId = trace.capture_id;
    const channel = ({ t0_s, dt_s, samples_v }) => ({
      x: samples_v.map((_, index) => 1e3 * (t0_s + index * dt_s)),
      y: samples_v.map((volts) => 1e3 * volts),
    });
    fill(scopeCaption, `${format.frequency(trace.frequency_hz)} at ${format.moment(trace.time)}`);
    scope.show(
      channelsSpec(
        Object.fromEntries(Object.entries(trace.traces).map(([name, each]) => [name, channel(each)])),
        200,
      ),
    );
  }

  function showStresses(points, now_s) {
    stresses.element.hidden = points.length < 2;
    if (points.length < 2) return;
    const [unit, length_s] = format.timeUnit(now_s - points[0][0]);
    const [x, y] = [points.map(([time_s]) => (time_s - now_s) / length_s), points.map(([, pa]) => pa / 1e3)];
    stresses.show({
      title: "Recent effective stress",
      height: 160,
      x: { label: `Time from now (${unit})`, range: [x[0], 0] },
      y: { label: "Effective (kPa)", least: 10 },
      series: [{ type: "line", x, y, colour: "trace", width: 1.6 }],
    });
  }

  return {
    refresh: stored.refresh,
    query: () => (Date.now() - sequencesAt > SEQUENCES_EVERY_MS ? "full&sequences" : "full"),
    tick({ status, sequences, trace, ...recent }) {
      if (sequences) sequencesAt = Date.now();
      const now_s = format.seconds(status.time);
      control.show(status, sequences);
      show.alarms(status.state, status.message, status.alarms, status.delivery);
      show.state(status.state);
      show.run(status.specimen, status.run, status.step, status.progress, status.state, status.simulated);
      show.pressure(
        status.pressure,
        status.pressure && Math.round(now_s - format.seconds(status.pressure.time)),
      );
      show.log(recent.log);
      showStresses(recent.stresses, now_s);
      // A record from before the latest measurement began would pass for that measurement's.
      showScope(trace && !(trace.time < status.last_result?.measured_at) ? trace : null);
      if (container.firstChild) return;
      const left = h(
        "div.stack.side",
        card(["Run", state], run, control.element),
        card("Pressure", pressure, stresses.element),
        card("Log", log),
      );
      const right = h("div.stack", stored.latest, h("div.pair", stored.trend, scopeCard));
      fill(container, h("h1.unseen", "Live"), control.prompt, alarms, h("div.panels", left, right));
    },
  };
}

function alarmNotices(state, message, alarms, delivery) {
  const tone = { failed: "alarm", connecting: "warning" }[state] ?? "info";
  const entry = ({ level, message: text, occurred_at }) =>
    notice(level, h("strong", `${format.capitalised(level)} at ${format.moment(occurred_at)}. `), text);
  const others = alarms.filter((alarm) => !message?.startsWith(alarm.message)).reverse();
  const ordered = [
    ...others.filter(({ level }) => level === "alarm"),
    ...others.filter(({ level }) => level !== "alarm"),
  ];
  const outage = ([name, health]) =>
    health?.problem && notice("warning", h("strong", `${DESTINATIONS[name]}. `), health.problem);
  return [
    message && notice(tone, state === "failed" && h("strong", "The run has stopped. "), message),
    ordered.slice(0, 3).map(entry),
    ordered.length > 3 &&
      h("details", h("summary", `${ordered.length - 3} more`), ordered.slice(3).map(entry)),
    Object.entries(delivery).map(outage),
  ];
}

function runProgress(specimen, run, step, progress, state, simulated) {
  const bar = (label, done, total) =>
    h("progress", { "aria-label": label, max: total, value: total ? done : null });
  const line = (left, right) => h("div.line", h("span", left), h("span.note.whole", right));
  const left =
    step?.remaining_s &&
    state === "running" &&
    `about ${format.duration(step.remaining_s)} left${simulated ? ", simulated" : ""}`;
  return [
    h("div.run-name.name", run?.name ?? (state === "idle" ? "No sequence is running" : "")),
    specimen && note("Specimen ", h("span.name", specimen)),
    step && [
      line(`Step ${step.number} of ${step.count}`, left),
      bar("Sequence", step.number - 1, step.count),
      h("div.step.prose", step.label),
    ],
    step &&
      h(
        "div.task",
        progress && [
          progress.label !== step.label && note(progress.label),
          progress.total > 0 && bar(progress.label, progress.done, progress.total),
        ],
      ),
  ];
}

function pressureReadouts(pressure, age_s) {
  if (!pressure) return note("There is no reading from a pressure controller.");
  const target = pressure.target_pa == null ? "\u00a0" : `Set to ${format.kpa(pressure.target_pa)} kPa`;
  const age = age_s > OLD_READING_S && `Read ${format.duration(age_s)} ago`;
  return h(
    "div.readouts",
    readout("Effective stress", format.kpa(pressure.effective_stress_pa), "kPa", age),
    readout("Cell pressure", format.kpa(pressure.cell_pa), "kPa", target),
  );
}

const logLine = ({ level, message, occurred_at }) =>
  h(`li.${level}`, h("time", format.moment(occurred_at)), h("span.prose", message));

/** The latest stored result with its picks, and its specimen's trend. */
function storedCards() {
  const [latest, traces, trendPlot] = [h("div"), new Plot(), new Plot()];
  const trendLink = h("a", "Open the specimen");
  const trend = card(["Vs so far", trendLink], trendPlot.element);
  trend.hidden = true;
  let shownId;

  function showLatest(view) {
    const { result } = view;
    const bender = view.records?.length > 0;
    if (result.result_id === shownId) return;
    shownId = result.result_id;
    traces.reset();
    const what = `${result.specimen} · ${format.kind(result.kind)} · ${format.dateTime(result.measured_at)}`;
    const open = h("a", { href: measurementLink(result) }, bender ? "Review this pick" : "Details");
    const records = bender
      ? traces.show(recordsSpec(view, { laneHeight: 62 }))
      : view.level && levelPlots(view.level);
    const title = h("span", "Latest result ", simulatedMark(result.simulated));
    fill(latest, card([title, h("span.note.name", what), open], readouts(result), records, verdict(view)));
  }

  async function refresh() {
    // The database may also hold earlier specimens and imported ones: only the mounted one belongs here.
    const [{ status }, specimens] = await Promise.all([get("live"), get("specimens")]);
    const specimen = specimens.find(
      ({ name, simulated }) => name === status.specimen && simulated === (status.simulated ?? simulated),
    );
    if (!specimen?.measurements) {
      [shownId, trend.hidden] = [null, true];
      return fill(
        latest,
        card(
          "Latest result",
          empty("This specimen has no result yet", "The trace and its pick appear here."),
        ),
      );
    }
    const { results } = await get(`specimens/${specimen.id}/table`);
    showLatest(await get(`measurements/${results.at(-1).id}`));
    const valued = results.filter((result) => result.small_strain && result.vs_m_s != null);
    const stages = new Set(valued.map((result) => result.stage_stress_pa));
    trend.hidden = !valued.length;
    trendLink.href = `#/specimen/${specimen.id}`;
    const along = stages.size > 1 || valued.length < 2 ? stressAxis() : timeAxis(results);
    trendPlot.show(trendSpec(results, "vs_m_s", along, { height: 200 }));
  }

  return { latest, trend, refresh };
}
