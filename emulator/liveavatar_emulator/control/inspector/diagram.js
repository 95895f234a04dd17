// A sequence diagram of journal entries. Only the rows in view exist, so its size does not matter.

import { element, minutes, tag } from "./dom.js";

const ROW_HEIGHT = 38;
const SPARE_ROWS = 8;
const MAX_NAME = 40;
const LANES = { client: "Client", proxy: "Proxy", api: "API", room: "Room", llm: "LLM", backend: "Backend" };
const KINDS = {
  Everything: () => true,
  "HTTP calls": (entry) => entry.wire === "http",
  Commands: (entry) => entry.wire !== "http" && entry.direction === "in",
  Events: (entry) => entry.direction === "out",
  "Changes of state": (entry) => entry.wire === "state",
  Problems: (entry, findings) => isFailure(entry) || entry.fault || findings.has(entry.seq),
};

const callFailed = ({ service, status, reply }) =>
  service === "llm" ? !["answered", "cancelled"].includes(reply?.outcome) : !(status && status < 400);
const isFailure = (entry) => entry.verdict || entry.violations?.length || (entry.wire === "http" && callFailed(entry));

// The `seq` of each entry that made the mistake.
export const placesOf = (finding) => [...new Set([finding.seq, ...(finding.repeats ?? [])])];

// The end of a long path says the most, and must leave room for the status and the words.
function shortName({ wire, method, name }) {
  if (wire !== "http" || name.length <= MAX_NAME || name.split("/").length < 4) return name;
  const [before, last] = name.split("/").slice(-2);
  return `${method} …/${before.startsWith("{") ? "" : `${before}/`}${last}`;
}

function laneOf(entry) {
  if (entry.verdict) return "client";
  if (entry.service === "livekit") return "client";
  if (entry.wire === "state") return /^(participant|socket|user|utterance|llm|speech)\./.test(entry.name) ? "room" : "api";
  if (entry.wire !== "http") return "room";
  return entry.service in LANES ? entry.service : "api";
}

function gist({ body, name, reply, status }) {
  if (reply?.outcome) return `${reply.outcome}: ${reply.detail ?? reply.text}`.slice(0, 200);
  // Akool refuses with HTTP 200.
  if (status === 200 && reply?.msg && reply.code !== 1000) return `${reply.code} ${reply.msg}`.slice(0, 200);
  if (typeof body !== "object" || !body) return body ?? "";
  if (name === "fault.injected") return `${body.effect} on ${body.on}`;
  if (/^(job|worker|room|webhook)\./.test(name)) return [body.event, body.agent_name, body.room, body.cause].filter(Boolean).join(" · ").slice(0, 200);
  const inner = body.pld ?? body;
  if (inner.audio?.bytes !== undefined) return `${inner.audio.bytes} bytes of audio`;
  const fields = ["text", "elevenlabs_event_type", "name", "value", "content", "end_reason", "new_state", "state", "identity", "status", "mode", "code", "url", "cause"];
  return String(fields.map((field) => inner[field]).find((value) => value != null) ?? "").slice(0, 200);
}

// A call is journalled when it is answered, after the changes that it made. Draw it before them.
function causesFirst(entries) {
  const [ordered, passed] = [[], new Set()];
  for (const entry of entries) {
    const caused = (other) =>
      /^session\.(created|started|stopped|ended)$/.test(other?.name) &&
      other.session_id === entry.session_id &&
      entry.t - other.t < 0.05 &&
      !passed.has(other);
    const asked = (other) => other.name === "llm.called" && other.session_id === entry.session_id;
    let place = (entry.service === "llm" && ordered.findLastIndex(asked) + 1) || ordered.length;
    // All that happened while a proxy worked on a call comes after that call.
    const during = (other) => other && other.service !== "proxy" && other.at >= entry.at - entry.took;
    while (entry.took && during(ordered[place - 1])) place--;
    while (entry.method === "POST" && !["backend", "proxy"].includes(entry.service) && !isFailure(entry) && caused(ordered[place - 1])) passed.add(ordered[--place]);
    ordered.splice(place, 0, entry);
  }
  return ordered;
}

export class Diagram {
  #entries = [];
  #rows = [];
  #findings = new Map();
  #texts = new WeakMap();
  #selected = null;
  #following;

  // With `follow`, the newest row stays in view until the reader scrolls away from it.
  constructor(root, { onSelect, follow = false }) {
    this.onSelect = onSelect;
    this.follow = this.#following = follow;
    this.prefix = `row-${Math.random().toString(36).slice(2)}-`;
    const refilter = () => this.#filter();
    this.search = element("input", { type: "search", placeholder: "Search", "aria-label": "Search", oninput: refilter });
    const kinds = Object.keys(KINDS).map((kind) => element("option", {}, kind));
    this.kind = element("select", { "aria-label": "Show", onchange: refilter }, kinds);
    this.count = element("span", { class: "muted" });
    this.lifelines = element("div", { class: "lifelines" });
    this.heads = element("div");
    this.#layOut([]);
    this.sheet = element("div", { role: "presentation" });
    this.view = element("div", { class: "rows", role: "listbox", tabindex: 0, "aria-label": "Messages" }, this.sheet);
    this.view.onkeydown = (event) => this.#key(event);
    // Rows are replaced as the diagram grows, so a click could begin on one and end on another.
    this.view.onmousedown = ({ target }) => this.#pick(this.#rows[target.closest(".row")?.dataset.index]);
    this.view.onscroll = () => {
      const { scrollTop, clientHeight, scrollHeight } = this.view;
      this.#following = follow && scrollHeight - scrollTop - clientHeight < ROW_HEIGHT;
      this.#draw();
    };
    new ResizeObserver(() => this.#draw()).observe(this.view);
    root.classList.add("diagram");
    root.append(
      element("div", { class: "filters bar" }, this.search, this.kind, this.count),
      element("div", { class: "lanes", "aria-hidden": true }, this.heads),
      this.view,
    );
  }

  show(entries, findings = []) {
    this.#entries = causesFirst(entries);
    this.#layOut(entries);
    this.#findings = new Map();
    for (const finding of findings) {
      for (const seq of placesOf(finding)) this.#findings.set(seq, [...(this.#findings.get(seq) ?? []), finding]);
    }
    this.#filter();
  }

  restart() {
    this.#following = this.follow;
    this.#selected = null;
  }

  reveal(entry) {
    this.search.value = "";
    this.kind.selectedIndex = 0;
    this.#filter();
    this.#pick(entry);
  }

  #layOut(entries) {
    const isUsed = (lane) => entries.some((entry) => entry.service === lane || entry.from === lane);
    const lanes = Object.keys(LANES).filter((lane) => !["proxy", "llm"].includes(lane) || isUsed(lane));
    if (String(lanes) === String(this.lanes)) return;
    this.lanes = lanes;
    const at = (lane) => ({ style: { left: `${this.#x(lane)}%` } });
    this.lifelines.replaceChildren(...lanes.map((lane) => element("i", at(lane))));
    this.heads.replaceChildren(...lanes.map((lane) => element("span", at(lane), LANES[lane], lane === "room" && element("em", {}, " / socket"))));
  }

  #x(lane) {
    return (100 * this.lanes.indexOf(lane)) / (this.lanes.length - 1);
  }

  #text(entry) {
    if (!this.#texts.has(entry)) this.#texts.set(entry, JSON.stringify(entry).toLowerCase());
    return this.#texts.get(entry);
  }

  #filter() {
    const [sought, ofKind] = [this.search.value.trim().toLowerCase(), KINDS[this.kind.value]];
    this.#rows = this.#entries.filter(
      (entry) => ofKind(entry, this.#findings) && (!sought || this.#text(entry).includes(sought)),
    );
    const [rows, all] = [this.#rows.length, this.#entries.length];
    this.count.textContent = rows === all ? `${all} messages` : `${rows} of ${all}`;
    this.sheet.style.height = `${rows * ROW_HEIGHT + 8}px`;
    if (this.#following) this.view.scrollTop = this.view.scrollHeight;
    this.#draw();
  }

  #draw() {
    const first = Math.max(0, Math.floor(this.view.scrollTop / ROW_HEIGHT) - SPARE_ROWS);
    const count = Math.ceil(this.view.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS;
    const rows = this.#rows.slice(first, first + count).map((entry, n) => this.#row(entry, first + n));
    this.sheet.replaceChildren(this.lifelines, ...rows);
    const chosen = rows.find((row) => row.ariaSelected === "true");
    this.view.setAttribute("aria-activedescendant", chosen?.id ?? "");
  }

  #row(entry, index) {
    const [from, to] = [this.#x(entry.from ?? (entry.service === "llm" ? "room" : "client")), this.#x(laneOf(entry))];
    const state = entry.wire === "state";
    const classes = [
      "row",
      state && "state",
      entry.verdict && "verdict",
      entry.direction === "out" && "event",
      entry.service === "backend" && "backend",
      isFailure(entry) && "failed",
      (entry.dropped || entry.delivered_to?.length === 0) && "unheard",
    ];
    const label = element(
      "span",
      { class: "label", style: { left: `${state ? to : from}%` } },
      entry.verdict && tag(entry.verdict, "error"),
      element("code", { title: entry.name }, shortName(entry)),
      entry.wire === "http" && tag(entry.status ?? "no reply", callFailed(entry) ? "error" : "good"),
      entry.violations?.length > 0 && tag("breaks its schema", "error"),
      entry.fault && tag("fault", "fault"),
      (this.#findings.get(entry.seq) ?? []).map((finding) => tag(finding.rule, finding.severity)),
      element("span", { class: "muted" }, gist(entry)),
    );
    const arrow = element("span", { class: "arrow", style: { left: `${from}%`, width: `${to - from}%` } });
    const attributes = {
      id: this.prefix + index,
      class: classes.filter(Boolean).join(" "),
      role: "option",
      "aria-selected": entry === this.#selected,
      "aria-posinset": index + 1,
      "aria-setsize": this.#rows.length,
      "data-index": index,
      style: { top: `${index * ROW_HEIGHT}px` },
    };
    const time = entry.t == null ? "" : minutes(entry.t) + (entry.t % 1).toFixed(6).slice(1, 4);
    return element("div", attributes, element("time", {}, time), element("div", { class: "track" }, label, !state && arrow));
  }

  #key(event) {
    const [now, last] = [this.#rows.indexOf(this.#selected), this.#rows.length - 1];
    const page = Math.floor(this.view.clientHeight / ROW_HEIGHT);
    const moves = { ArrowDown: now + 1, ArrowUp: now - 1, PageDown: now + page, PageUp: now - page, Home: 0, End: last };
    if (!(event.key in moves)) return;
    event.preventDefault();
    this.#pick(this.#rows[Math.max(0, Math.min(last, moves[event.key]))]);
  }

  #pick(entry) {
    if (!entry) return;
    this.#selected = entry;
    const top = this.#rows.indexOf(entry) * ROW_HEIGHT;
    const lowest = top + ROW_HEIGHT + 8 - this.view.clientHeight;
    this.view.scrollTop = Math.min(top, Math.max(lowest, this.view.scrollTop));
    this.#draw();
    this.onSelect(entry, this.#findings.get(entry.seq) ?? []);
  }
}
