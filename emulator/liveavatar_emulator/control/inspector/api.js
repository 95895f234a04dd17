// The control API, for the account that the page shows.

const TOKEN = "admin-token";

export const api = { account: null };

export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN));

// A header holds bytes, and no control characters.
export function unlock(token) {
  const bytes = new TextEncoder().encode(token.replace(/\p{Cc}/gu, "").trim());
  sessionStorage.setItem(TOKEN, String.fromCharCode(...bytes));
}

// The fragment is never sent to a server, and is taken out of the address bar at once.
function unlockFromAddress() {
  const given = /^#token=(.+)/.exec(location.hash)?.[1];
  if (!given) return;
  // It is no form, so `+` and `&` stand for themselves.
  unlock(new URLSearchParams(`token=${given.replace(/[+&]/g, encodeURIComponent)}`).get("token"));
  history.replaceState(null, "", location.pathname + location.search);
}
unlockFromAddress();
addEventListener("hashchange", unlockFromAddress);

// A fault, or a gateway in front of the emulator, may answer with any body or with none.
export async function answered(sent) {
  const reply = await sent.catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The emulator does not answer.");
  });
  if (reply.ok) return reply;
  const { error, message, data, code } = (await reply.json().catch(() => null)) ?? {};
  const why = error ?? data?.[0]?.message ?? message ?? `The reply was HTTP ${reply.status}.`;
  throw Object.assign(new Error(why), { status: reply.status, code });
}

// `key` or `handle` names another account than the one that is shown.
export function request(method, path, body, { signal, key, handle = api.account } = {}) {
  const headers = { "X-Admin-Token": sessionStorage.getItem(TOKEN) ?? "" };
  Object.assign(headers, key ? { "X-API-KEY": key } : { "X-Account": handle ?? "" });
  return answered(fetch(path, { method, headers, signal, body: body && JSON.stringify(body) }));
}

export const call = async (...parameters) => (await request(...parameters)).json();
