// Copies a dropped or chosen folder into the project.

import { post, put } from "../api.js";
import { fill, h, note, notice } from "../dom.js";
import { toAddress } from "../forms.js";

// A browser allows six connections, and the Abort button must still get through.
const AT_ONCE = 3;
const isHidden = (path) => /(^|\/)(\.|~\$|__MACOSX)/.test(path);

/** Pairs of a path and a file, from a dropped file or folder. */
async function* filesIn(entry) {
  if (isHidden(entry.name)) return;
  if (entry.isFile) return yield [entry.fullPath.slice(1), await new Promise((ok, no) => entry.file(ok, no))];
  const reader = entry.createReader();
  const nextEntries = () => new Promise((ok, no) => reader.readEntries(ok, no));
  for (let entries; (entries = await nextEntries()).length;) for (const each of entries) yield* filesIn(each);
}

async function dropped({ items }) {
  // The items can be read only until the first await.
  const sources = [...items].map((item) => item.webkitGetAsEntry() ?? item.getAsFile()).filter(Boolean);
  const found = [];
  for (const source of sources) {
    if (source instanceof File) found.push([source.name, source]);
    else for await (const pair of filesIn(source)) found.push(pair);
  }
  return found;
}

async function copy(pairs, showProgress) {
  const top = pairs[0]?.[0].split("/")[0];
  const inOneFolder = pairs.every(([path]) => path.startsWith(`${top}/`));
  const waiting = pairs
    .map(([path, file]) => [inOneFolder ? path.slice(top.length + 1) : path, file])
    .filter(([path]) => !isHidden(path));
  const total = waiting.length;
  const files = Object.fromEntries(waiting.map(([path, file]) => [path, file.size]));
  const { key } = await post("project/upload", { name: (inOneFolder && top) || "files", files });
  let done = 0;
  const sendAll = async () => {
    for (let next; (next = waiting.shift());) {
      await put(`project/upload?${new URLSearchParams({ key, file: next[0] })}`, next[1]);
      showProgress(++done, total);
    }
  };
  try {
    await Promise.all(Array.from({ length: AT_ONCE }, sendAll));
  } catch (error) {
    waiting.length = 0;
    await post("project/upload/discard", { key });
    throw error;
  }
  return (await post("project/upload/finish", { key })).folder;
}

export function dropZone() {
  const status = h("div", { role: "status" });
  let busy = false;

  async function take(reading) {
    if (busy) return;
    busy = true;
    fill(status, note("Reading the folder…"));
    try {
      const folder = await copy(await reading, (done, total) => {
        const bar = h("progress", { "aria-label": "Copying", max: total, value: done });
        fill(status, note(`Copying file ${done} of ${total}`), bar);
      });
      if (zone.isConnected) location.hash = `#/import/${toAddress(folder)}`;
    } catch (error) {
      fill(status, notice("alarm", error.message));
    }
    busy = false;
  }

  const chooser = (label, attributes) => {
    const onchange = async () => {
      await take([...chosen.files].map((file) => [file.webkitRelativePath || file.name, file]));
      chosen.value = "";
    };
    const chosen = h("input", { type: "file", hidden: true, onchange, ...attributes });
    return [h("button", { type: "button", onclick: () => chosen.click() }, label), chosen];
  };
  const over = (isOver) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
    if (event.type === "drop") take(dropped(event.dataTransfer));
  };
  const zone = h(
    "div.drop",
    { ondragenter: over(true), ondragover: over(true), ondragleave: over(false), ondrop: over(false) },
    h("strong", "Drop the folder of one test here"),
    note("It holds the oscilloscope's files. A stage sheet may be in it, but is not needed."),
    h(
      "div.buttons",
      chooser("Choose a folder", { webkitdirectory: true }),
      chooser("Choose files", { multiple: true }),
    ),
    status,
  );
  return zone;
}
