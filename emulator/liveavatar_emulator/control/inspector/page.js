// The inspector: follows an account's journal, and keeps the rest of the page up to date.

import { firstToShow, showAccounts } from "./accounts.js";
import { showAgents } from "./agents.js";
import { api, call, hasToken, unlock } from "./api.js";
import { entriesOf } from "./attribution.js";
import { showControls, wireControls } from "./controls.js";
import { openDemoAccount, playDemo, startSession } from "./demo.js";
import { detail } from "./detail.js";
import { Diagram } from "./diagram.js";
import { byId, element } from "./dom.js";
import { showFindings } from "./findings.js";
import { notify } from "./notice.js";
import { ALL, isAStart, sessionToShow, showSessions } from "./sessions.js";
import { showTranscript } from "./transcript.js";
import { isVisiting, visit } from "./visit.js";
import { showSnippets } from "./welcome.js";

const REFRESH_MS = 1000;
// A busy journal is read at most this often, so that watching a load test does not slow it.
const READ_MS = 150;
const MAX_ENTRIES = 10000;

// `chosen` is a session's id, ALL, or null to show the `followed` one. `shown` are the diagram's entries.
const state = { overview: null, session: null, chosen: null, followed: null, entries: [], shown: [], tab: "play" };
const diagram = new Diagram(byId("diagram"), { follow: true, onSelect: showMessage });
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
let following = new AbortController();
// When the account whose journal is followed was opened.
let openedAt = null;
let drawn = null;

async function act(action) {
  await Promise.resolve().then(action).catch((error) => notify(error.message));
  await refresh();
}

// The handler of a control whose action a double click must not repeat.
function once(action) {
  let isBusy = false;
  return async (event) => {
    event.preventDefault();
    if (event.detail > 1) return;
    if (isBusy) return notify("That is still waiting for an answer.");
    isBusy = true;
    await act(() => Promise.resolve().then(action).finally(() => (isBusy = false)));
  };
}

function watch(handle, chosen = null) {
  following.abort();
  [api.account, openedAt] = [handle, null];
  Object.assign(state, { entries: [], chosen, followed: null, session: null });
  showMessage(null);
}

// A session that starts after the entry `known` takes the view.
async function follow(signal, known) {
  let cursor = 0;
  while (!signal.aborted) {
    try {
      const page = await call("GET", `journal?after=${cursor}&wait=20`, null, { signal });
      const start = page.entries.findLast(isAStart);
      if (start?.seq > known && !isVisiting()) state.followed = start.session_id;
      cursor = page.cursor;
      state.entries = state.entries.concat(page.entries).slice(-MAX_ENTRIES);
      await refresh();
      await pause(READ_MS);
    } catch {
      await pause(REFRESH_MS);
    }
  }
}

// One at a time, so that an older answer never overwrites a newer one.
let refreshing = Promise.resolve();
const refresh = () => (refreshing = refreshing.then(load).catch(failed));

function failed(error) {
  if (error.status === 403 && !error.code) {
    showOnly("locked");
    byId("account-bar").hidden = true;
    byId("wrong-token").hidden = !hasToken();
  } else if (error.status !== 404) notify(error.status ? error.message : `${error.message} Trying again…`);
}

function showOnly(view) {
  for (const id of ["locked", "welcome", "work"]) byId(id).hidden = id !== view;
  byId("clock").hidden = view !== "work";
}

async function load() {
  const before = api.account;
  const { accounts } = await call("GET", "accounts");
  if (before !== api.account) return;
  api.account ||= firstToShow(accounts)?.handle ?? null;
  const account = accounts.find(({ handle }) => handle === api.account);
  if (!account) {
    byId("welcome-title").textContent = api.account ? "Waiting for this account's next call" : "Nothing has called yet";
    showAccounts(accounts, api.account);
    return showOnly("welcome");
  }
  // It is new to the page, or was deleted, or the emulator has restarted.
  if (account.opened_at !== openedAt) {
    watch(account.handle, state.chosen);
    [openedAt, following] = [account.opened_at, new AbortController()];
    follow(following.signal, account.entries);
  }
  const overview = await call("GET", "overview");
  if (account.handle !== api.account) return;
  state.overview = overview;
  showOnly("work");
  showAccounts(accounts, api.account, overview.settings);
  show();
  if (state.tab === "transcript") await showTranscript(state);
}

function show() {
  const { findings } = state.overview;
  const before = state.session?.id;
  const session = (state.session = sessionToShow(state));
  if (session?.id !== before) diagram.restart();
  // It stays in view when it ends, though an older one may still be active.
  if (session?.state === "active") state.followed ??= session.id;
  const version = JSON.stringify([api.account, openedAt, session?.id, state.entries.at(-1)?.seq, findings]);
  if (version !== drawn) diagram.show((state.shown = session ? entriesOf(session.id, state.entries) : state.entries), findings);
  drawn = version;
  showSessions(state, choose);
  showControls(state);
  showAgents(state, once);
  showFindings(state, reveal);
  remember();
}

// The view is in the URL, so that it survives a reload and can be passed on.
function remember() {
  const view = { account: api.account, session: state.chosen, tab: state.tab, show: diagram.kind.selectedIndex && diagram.kind.value };
  const query = `?${new URLSearchParams(Object.entries(view).filter(([, value]) => value))}`;
  if (query !== location.search) history.replaceState(null, "", query);
}

function choose(id) {
  state.chosen = id;
  show();
  refresh();
}

const baseUrlOf = ({ service, headers }) => (["proxy", "llm"].includes(service) ? `${location.protocol}//${headers?.host}` : location.origin);

function showMessage(entry, findings) {
  const hint = element("p", { class: "empty" }, "Pick a message in the diagram.");
  byId("message").replaceChildren(entry ? detail(entry, findings, baseUrlOf(entry)) : hint);
  if (entry) openTab("message");
}

function reveal(seq) {
  const entry = state.entries.find((each) => each.seq === seq);
  if (!entry) return notify("The journal no longer holds that message.");
  const listed = state.overview.sessions.some((session) => session.id === entry.session_id);
  if (!state.shown.includes(entry)) choose(listed ? entry.session_id : ALL);
  diagram.reveal(entry);
  diagram.view.focus();
}

const tabs = [...document.querySelectorAll("[role=tab]")];
const panelOf = (tab) => tab.getAttribute("aria-controls");

function openTab(name) {
  state.tab = name;
  for (const tab of tabs) {
    const open = panelOf(tab) === name;
    Object.assign(tab, { ariaSelected: open, tabIndex: open ? 0 : -1 });
    byId(panelOf(tab)).hidden = !open;
  }
}

// Starts a session in the account with this handle, and shows it.
async function startIn(handle) {
  if (handle !== api.account) watch(handle);
  const started = await startSession(handle);
  await refresh();
  Object.assign(state, { chosen: state.chosen === ALL ? ALL : null, followed: started.session_id });
  return started;
}

// The session ends with the visit.
async function talkIn(handle) {
  const { session_id, stop } = await startIn(handle);
  const joined = await call("POST", `sessions/${session_id}/join`, null, { handle }).catch((error) => {
    stop();
    throw error;
  });
  visit(joined, stop);
}

async function talk() {
  if (state.session?.state !== "active") return talkIn(api.account);
  visit(await call("POST", `sessions/${state.session.id}/join`));
}

function download(name, text) {
  const link = element("a", { download: name, href: URL.createObjectURL(new Blob([text])) });
  link.click();
  URL.revokeObjectURL(link.href);
}

for (const [index, tab] of tabs.entries()) {
  tab.onclick = () => act(() => openTab(panelOf(tab)));
  tab.onkeydown = ({ key }) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
    const next = step && tabs.at((index + step) % tabs.length);
    next?.focus();
    next?.click();
  };
}
byId("account").onchange = byId("elsewhere").onclick = ({ target }) => act(() => watch(target.value));
byId("export").onclick = once(async () => download("journal.json", JSON.stringify(await call("GET", "journal"), null, 1)));
byId("save").onclick = once(async () => {
  const { id } = state.session;
  download(`session-${id.slice(0, 8)}.scenario.yaml`, (await call("GET", `sessions/${id}/scenario`)).yaml);
});
byId("demo").onclick = once(async () => playDemo(await startIn(await openDemoAccount())));
byId("first-talk").onclick = once(async () => talkIn(await openDemoAccount()));
byId("talk").onclick = once(talk);
byId("locked").onsubmit = once(() => {
  byId("wrong-token").hidden = true;
  unlock(byId("admin-token").value);
});
// On a narrow screen the panels are below the diagram.
diagram.view.onmouseup = ({ target }) => target.closest(".row") && byId("message").querySelector("h2")?.scrollIntoView({ block: "nearest" });
wireControls(state, act, once);
showSnippets();
const asked = new URLSearchParams(location.search);
if (/^[0-9a-f]+$/.test(asked.get("account"))) watch(asked.get("account"), asked.get("session"));
diagram.kind.selectedIndex = Math.max(0, [...diagram.kind].findIndex(({ value }) => value === asked.get("show")));
openTab(tabs.map(panelOf).find((name) => name === asked.get("tab")) ?? "play");
for (;;) await refresh().then(() => pause(REFRESH_MS));
