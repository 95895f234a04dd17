// The inspector: follows an account's journal, and keeps the rest of the page up to date.

import { showAgents } from "./agents.js";
import { api, call, unlock } from "./api.js";
import { showControls, wireControls } from "./controls.js";
import { detail, findingCallout } from "./detail.js";
import { Diagram } from "./diagram.js";
import { byId, element, fill, minutes, tag } from "./dom.js";
import { showTranscript } from "./transcript.js";
import { isVisiting, visit } from "./visit.js";
import { DEMO_KEY, playDemo, showSnippets, startDemo } from "./welcome.js";

const REFRESH_MS = 1000;
// A busy journal is read at most this often, so that watching a load test does not slow it.
const READ_MS = 150;
const NOTICE_MS = 6000;
const MAX_ENTRIES = 10000;
const ALL = "all";

// `chosen` is a session's id, ALL, or null to follow the newest session.
const state = { overview: null, session: null, chosen: null, entries: [], tab: "play" };
const diagram = new Diagram(byId("diagram"), { follow: true, onSelect: showMessage });
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const credits = (count) => `${+count.toFixed(2)} credit${count === 1 ? "" : "s"}`;
let following = new AbortController();
let drawn = null;
let noticeTimer;

function notify(text) {
  byId("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").textContent = ""), NOTICE_MS);
}

async function act(action) {
  await Promise.resolve().then(action).catch((error) => notify(error.message));
  await refresh();
}

function watch(handle, chosen = null) {
  following.abort();
  following = new AbortController();
  api.account = handle;
  Object.assign(state, { entries: [], chosen, session: null });
  showMessage(null);
  if (handle) follow(following.signal);
}

async function follow(signal) {
  let cursor = 0;
  while (!signal.aborted) {
    try {
      const page = await call("GET", `journal?after=${cursor}&wait=20`, null, { signal });
      // The account was deleted and opened again, or the emulator restarted.
      if (page.cursor < cursor) return watch(api.account);
      cursor = page.cursor;
      state.entries = state.entries.concat(page.entries).slice(-MAX_ENTRIES);
      await refresh();
      await pause(READ_MS);
    } catch {
      if (signal.aborted) return;
      [cursor, state.entries] = [0, []];
      await pause(REFRESH_MS);
    }
  }
}

// One at a time, so that an older answer never overwrites a newer one.
let refreshing = Promise.resolve();
const refresh = () => (refreshing = refreshing.then(load).catch(failed));

function failed(error) {
  if (error.status === 403) showOnly("locked");
  else if (error.status !== 404) notify(error.status ? error.message : "The emulator does not answer. Trying again…");
}

function showOnly(view) {
  for (const id of ["locked", "welcome", "work"]) byId(id).hidden = id !== view;
  for (const id of ["account-bar", "clock"]) byId(id).hidden = view !== "work";
}

async function load() {
  const accounts = (await call("GET", "accounts")).accounts.filter((account) => account.entries);
  if (!accounts.some((account) => account.handle === api.account)) {
    // They come longest unused first.
    watch((accounts.findLast((account) => account.active_sessions) ?? accounts.at(-1))?.handle);
  }
  const account = api.account;
  if (!account) return showOnly("welcome");
  const overview = await call("GET", "overview");
  if (account !== api.account) return;
  state.overview = overview;
  showOnly("work");
  showAccounts(accounts);
  show();
  if (state.tab === "transcript") await showTranscript(state.session);
}

function showAccounts(accounts) {
  const options = accounts.map(({ handle, key, active_sessions }) => [
    handle,
    `${key} · ${handle.slice(0, 4)}${active_sessions ? ` · ${active_sessions} active` : ""}`,
  ]);
  fill(byId("account"), options.sort(), () => options.map(([value, text]) => element("option", { value }, text)));
  byId("account").value = api.account;
  const { dialect, credits: balance, credits_spent } = state.overview.settings;
  const left = balance === null ? "" : `, ${balance} left`;
  byId("account-facts").textContent = `${dialect} dialect · ${credits(credits_spent)} spent${left}`;
}

function show() {
  const { sessions, findings } = state.overview;
  const before = state.session?.id;
  const chosen = sessions.find((session) => session.id === state.chosen);
  const session = (state.session = state.chosen === ALL ? null : chosen ?? sessions[0] ?? null);
  if (session?.id !== before) diagram.restart();
  fill(byId("sessions"), [sessions, session?.id], () => [
    card(ALL, !session, element("strong", {}, "All traffic")),
    sessions.map((each) => sessionCard(each, each === session)),
  ]);
  byId("title").textContent = session ? `Session ${session.id.slice(0, 8)}` : "All traffic";
  const people = session?.participants.join(", ").replace(session.id, "…");
  byId("facts").textContent = session ? `In the room: ${people || "nobody"}` : "Every call and message of this account";
  byId("save").hidden = !session;
  byId("talk").textContent = session?.state === "active" ? "Join and talk" : "Talk to an avatar";
  byId("talk").hidden = isVisiting();
  const version = JSON.stringify([api.account, session?.id, state.entries.at(-1)?.seq, findings]);
  if (version !== drawn) diagram.show(session ? entriesOf(session) : state.entries, findings);
  drawn = version;
  showControls(state);
  showAgents(state, act);
  showFindings(findings);
  remember();
}

// The view is in the URL, so that it survives a reload and can be passed on.
function remember() {
  const view = { account: api.account, session: state.chosen, tab: state.tab };
  const query = `?${new URLSearchParams(Object.entries(view).filter(([, value]) => value))}`;
  if (query !== location.search) history.replaceState(null, "", query);
}

// Its own entries, and calls that name no session, such as a proxy's reports, until the next one.
function entriesOf(session) {
  const first = state.entries.findIndex((entry) => entry.session_id === session.id);
  const last = state.entries.findLastIndex((entry) => entry.session_id === session.id);
  const isOthers = (entry) => entry.session_id && entry.session_id !== session.id;
  const start = state.entries.findLastIndex((entry, index) => index < first && isOthers(entry)) + 1;
  const end = state.entries.findIndex((entry, index) => index > last && isOthers(entry));
  return first < 0 ? [] : state.entries.slice(start, end < 0 ? undefined : end).filter((entry) => !isOthers(entry));
}

function choose(id) {
  state.chosen = id;
  show();
  refresh();
}

const card = (id, current, ...content) =>
  element("button", { id: `session-${id}`, "aria-current": current, onclick: () => choose(id) }, content);

function sessionCard(session, current) {
  const active = session.state === "active";
  const progress = active ? `${minutes(session.time_left)} left` : session.end_reason ?? "not started";
  const kind = [session.service, session.mode, session.is_sandbox && "sandbox"].filter(Boolean).join(" ");
  return card(
    session.id,
    current,
    element("span", { class: "bar" }, element("code", {}, session.id.slice(0, 8)), tag(active ? session.pose ?? "active" : session.state, active ? "good" : "")),
    element("span", { class: "muted" }, kind),
    element("span", { class: "muted" }, progress + (session.credits_consumed ? ` · ${credits(session.credits_consumed)}` : "")),
  );
}

const baseUrlOf = ({ service, headers }) => (["proxy", "llm"].includes(service) ? `${location.protocol}//${headers.host}` : location.origin);

function showMessage(entry, findings) {
  const hint = element("p", { class: "empty" }, "Pick a message in the diagram.");
  byId("message").replaceChildren(entry ? detail(entry, findings, baseUrlOf(entry)) : hint);
  if (entry) openTab("message");
}

function showFindings(findings) {
  const count = byId("finding-count");
  count.textContent = findings.length || "";
  count.className = `tag ${findings.some((finding) => finding.severity === "error") ? "error" : "warning"}`;
  const reveal = (finding) => () => {
    const entry = state.entries.find((each) => each.seq === finding.seq);
    if (!entry) return notify("The journal no longer holds that message.");
    const listed = state.overview.sessions.some((session) => session.id === entry.session_id);
    choose(listed ? entry.session_id : ALL);
    diagram.reveal(entry);
    diagram.view.focus();
  };
  fill(byId("findings"), findings, () => {
    if (!findings.length) return element("p", { class: "empty" }, "No mistakes seen so far.");
    return findings.map((finding) => {
      const box = findingCallout(finding);
      box.append(element("button", { onclick: reveal(finding) }, "Show the message"));
      return box;
    });
  });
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

const asDemo = (method, path, body) => call(method, path, body, { key: DEMO_KEY });

// Joins the selected session. If that is not active, it starts one, which ends with the visit.
async function talk() {
  if (state.session?.state === "active") return visit(await call("POST", `sessions/${state.session.id}/join`));
  const { session_id, stop } = await startDemo(asDemo);
  visit(await asDemo("POST", `sessions/${session_id}/join`), stop);
  const { accounts } = await call("GET", "accounts");
  watch(accounts.find(({ key }) => key === DEMO_KEY).handle, session_id);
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
byId("account").onchange = ({ target }) => act(() => watch(target.value));
byId("export").onclick = () => act(async () => download("journal.json", JSON.stringify(await call("GET", "journal"), null, 1)));
byId("save").onclick = () =>
  act(async () => {
    const { id } = state.session;
    download(`session-${id.slice(0, 8)}.scenario.yaml`, (await call("GET", `sessions/${id}/scenario`)).yaml);
  });
byId("demo").onclick = () => act(() => playDemo(asDemo));
byId("talk").onclick = byId("first-talk").onclick = async ({ target }) => {
  target.disabled = true;
  await act(talk);
  target.disabled = false;
};
byId("locked").onsubmit = (event) => {
  event.preventDefault();
  act(() => unlock(byId("admin-token").value.trim()));
};
wireControls(state, act);
showSnippets();
const asked = new URLSearchParams(location.search);
if (/^[0-9a-f]+$/.test(asked.get("account"))) watch(asked.get("account"), asked.get("session"));
openTab(tabs.map(panelOf).find((name) => name === asked.get("tab")) ?? "play");
for (;;) await refresh().then(() => pause(REFRESH_MS));
