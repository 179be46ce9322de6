// Calls to the console. The token comes in the address's fragment, which no server is sent.

const KEY = "sensor-repair-token";
let token = "";

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Take a token, or any text that holds the printed address. */
export function useToken(text) {
  token = /#token=(\S+)/.exec(text)?.[1] ?? text.trim();
  try {
    sessionStorage.setItem(KEY, token);
  } catch {
    // With storage switched off, the token lasts until the page is reloaded.
  }
}

/** Take the token out of the address, or from before a reload; tell whether there is one. */
export function findToken() {
  if (location.hash.startsWith("#token=")) useToken(location.hash);
  history.replaceState(null, "", location.pathname);
  try {
    token ||= sessionStorage.getItem(KEY) ?? "";
  } catch {
    // As above.
  }
  return Boolean(token);
}

export async function request(path, { body, seconds = 30 } = {}) {
  if (!/^[!-~]+$/.test(token)) throw new Refusal(401, "that is no token");
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}`, ...(body && { "Content-Type": "application/json" }) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(seconds * 1000),
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Refusal(response.status, answer.message ?? `the answer was ${response.status}`);
}

export const ask = async (path, options) => (await request(path, options)).json();

/** Save a file; return its name and the warnings that came with it. */
export async function download(path) {
  const response = await request(path, { seconds: 120 });
  const link = document.createElement("a");
  link.download = /filename="(.*)"/.exec(response.headers.get("Content-Disposition"))[1];
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return { name: link.download, warnings: JSON.parse(response.headers.get("Export-Warnings") ?? "[]") };
}

/**
 * Return a function that takes a version, and runs `load` unless that version is loaded.
 * One load runs at a time. One that fails is tried again, and `behind` tells for how many seconds.
 */
export function follower(load) {
  let loaded, busy, since = null;
  const follow = async (version) => {
    if (version === loaded) since = null;
    if (version === loaded || busy) return;
    busy = true;
    since ??= performance.now();
    try {
      await load(version);
      [loaded, since] = [version, null];
    } catch (error) {
      console.warn(error);
    } finally {
      busy = false;
    }
  };
  follow.behind = () => (since === null ? 0 : (performance.now() - since) / 1000);
  return follow;
}
