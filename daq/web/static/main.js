// Starts the page: asks for the token if there is one, follows the address, and polls the server.
//
// A view is a function of its container and the address's parts. It returns `refresh`, which loads what is
// stored, at first and whenever that changes; and perhaps `tick`, which gets each poll made with its `query`.

import { about, get, poll, token } from "./api.js";
import { field, fill, h, notice } from "./dom.js";
import { isOffered, showFrame, showStatus } from "./frame.js";
import { describeView } from "./project/describe.js";
import { importView } from "./project/import.js";
import { rigView } from "./project/rig.js";
import { sequenceView } from "./project/sequence.js";
import { startView } from "./project/start.js";
import { compareView } from "./views/compare.js";
import { liveView } from "./views/live.js";
import { measurementView } from "./views/measurement.js";
import { reviewView } from "./views/review.js";
import { specimenView } from "./views/specimen.js";
import { specimensView } from "./views/specimens.js";

const POLL_MS = 500;
const HIDDEN_POLL_MS = 5000;
const VIEWS = {
  start: startView,
  describe: describeView,
  import: importView,
  rig: rigView,
  sequence: sequenceView,
  compare: compareView,
  live: liveView,
  specimens: specimensView,
  specimen: specimenView,
  measurement: measurementView,
  review: reviewView,
};

const main = document.getElementById("view");
let current;
let version;
let specimen;
let pollNow = () => {};

function route() {
  const [asked, ...parts] = location.hash.slice(2).split("/");
  const known = Object.hasOwn(VIEWS, asked) && isOffered(asked);
  const name = known ? asked : ["live", "start", "specimens"].find(isOffered);
  const [problem, container] = [h("div"), h(`div.${name}`)];
  fill(main, problem, container);
  showFrame(name);
  current = { name, problem, ...VIEWS[name](container, ...parts.map(encodeURIComponent)) };
  refresh(current);
  pollNow();
}

/** One load at a time: changes that come meanwhile make one more. */
async function refresh(view) {
  view.stale = true;
  if (view.loading) return;
  view.loading = true;
  while (view.stale && view === current) {
    view.stale = false;
    try {
      await view.refresh();
      fill(view.problem);
    } catch (error) {
      fill(view.problem, notice("alarm", error.message));
      if (error.status === undefined) reportError(error);
    }
  }
  view.loading = false;
}

async function keepPolling() {
  for (let lost = null; ;) {
    const view = current;
    const woken = new Promise((resolve) => (pollNow = resolve));
    const query = view.tick && !document.hidden ? view.query() : null;
    const live = await poll(`live?${query ?? ""}`).catch((error) => error);
    if (live.status === 401) return location.reload();
    if (live instanceof Error) {
      lost ??= new Date();
      showStatus(null, lost);
    } else {
      const rigJoined = Boolean(live.status) !== about.has_rig;
      about.has_rig = Boolean(live.status);
      if (rigJoined) showFrame(current.name);
      const remounted = specimen && live.status?.specimen !== specimen;
      if (lost || rigJoined || remounted || live.version !== version) refresh(current);
      [lost, version, specimen] = [null, live.version, live.status?.specimen];
      showStatus(live.status, null);
      try {
        if (query) view.tick(live);
      } catch (error) {
        reportError(error); // a fault in one panel must not freeze the rig's state
      }
    }
    const waited = new Promise((resolve) => setTimeout(resolve, document.hidden ? HIDDEN_POLL_MS : POLL_MS));
    await Promise.race([woken, waited]);
  }
}

function askForToken() {
  const input = h("input", {
    type: "password",
    required: true,
    autocomplete: "current-password",
    pattern: "\\s*[!-~]+\\s*",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    token.set(input.value.trim());
    start();
  };
  const form = h(
    "form.card.sign-in",
    { onsubmit },
    h("h1", "This page needs its token"),
    h("p.note", "It was set in BENDERLAB_PAGE_TOKEN on the computer that serves the page."),
    token.get() && notice("alarm", "That token is wrong."),
    field("Token", input),
    h("button.primary", "Open"),
  );
  fill(main, form);
  input.focus();
}

async function start() {
  try {
    Object.assign(about, await get("about"));
    version = about.version;
  } catch (error) {
    return error.status === 401 ? askForToken() : fill(main, notice("alarm", error.message));
  }
  addEventListener("hashchange", () => {
    route();
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  });
  document.addEventListener("visibilitychange", () => pollNow());
  // A file dropped beside the drop area would replace the page.
  for (const type of ["dragover", "drop"])
    addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
  route();
  keepPolling();
}

start();
