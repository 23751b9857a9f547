// Requests to the server. The token travels in a header, never in an address or a cookie.

const LONGEST_POLL_MS = 8000;

/** The server's abilities, and the meanings of grades and flags. */
export const about = {};

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** A value kept by the browser. Where it forbids storage, the value lasts until the page is closed. */
export function remembered(name, storage = "localStorage") {
  let value = null;
  const attempt = (use) => {
    try {
      return use(window[storage]);
    } catch {
      return null;
    }
  };
  return {
    get: () => value ?? attempt((kept) => kept.getItem(`benderlab.${name}`)) ?? "",
    set(text) {
      value = text;
      attempt((kept) => kept.setItem(`benderlab.${name}`, text));
    },
  };
}

export const token = remembered("token", "sessionStorage");
export const personName = remembered("name");

async function request(path, options = {}) {
  const headers = { ...options.headers, ...(token.get() && { Authorization: `Bearer ${token.get()}` }) };
  let response;
  try {
    response = await fetch(`api/${path}`, { ...options, headers });
  } catch {
    throw new Refusal("benderlab does not answer. Check that it is still running.", 0);
  }
  if (response.ok) return response;
  const said = await response.json().catch(() => ({}));
  throw new Refusal(said.error || `The server answered ${response.status}.`, response.status);
}

export const get = async (path) => (await request(path)).json();

export const poll = async (path) =>
  (await request(path, { signal: AbortSignal.timeout(LONGEST_POLL_MS) })).json();

export async function post(path, values) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, { method: "POST", headers, body: JSON.stringify(values) })).json();
}

export const put = (path, file) =>
  request(path, { method: "PUT", headers: { "Content-Type": "application/octet-stream" }, body: file });

/** Resolves to what the server remarked about the file. */
export async function download(path, fileName) {
  const response = await request(path);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return JSON.parse(response.headers.get("Remarks"));
}
