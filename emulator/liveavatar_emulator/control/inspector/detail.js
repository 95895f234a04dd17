// All there is to know about one journal entry.

import { curl } from "./curl.js";
import { callout, copyable, element } from "./dom.js";

const DROPPED = {
  before_connected: "It came before the socket reported connected.",
  after_end: "The session had ended.",
  wrong_topic: "It was published on a topic that the service does not read.",
  lite_mode: "A LITE session takes its commands from the websocket.",
};

const json = (value) => element("pre", {}, typeof value === "string" ? value : JSON.stringify(value, null, 2));
const section = (title, content) => [element("h3", {}, title), content];

const repetition = ({ command, notes }) => [
  ...section("Repeat it", copyable(command)),
  ...notes.map((note) => element("p", { class: "muted" }, note)),
];

function verdict(entry) {
  const broken = [...(entry.violations ?? []), ...(entry.reply_violations ?? []).map((line) => `reply: ${line}`)];
  if (broken.length) return callout("error", "Breaks its schema", ...broken);
  if (entry.wire === "state" || !entry.violations || (entry.fault && entry.direction === "out")) return null;
  return entry.wire === "http" && !entry.operation ? callout("warning", "No such route") : callout("good", "Fits its schema");
}

export const findingCallout = (finding) =>
  callout(
    finding.severity,
    finding.rule + (finding.count > 1 ? ` × ${finding.count}` : ""),
    finding.message,
    `Fix: ${finding.fix}`,
  );

export function detail(entry, findings, baseUrl) {
  const http = entry.wire === "http";
  const facts = [
    entry.seq && `#${entry.seq}`,
    entry.service,
    entry.topic && `topic ${entry.topic}`,
    entry.sender && `from ${entry.sender}`,
    entry.delivered_to && `to ${entry.delivered_to.join(", ") || "nobody"}`,
    http && entry.path,
  ];
  return element(
    "div",
    { class: "detail" },
    element("h2", {}, entry.name),
    element("p", { class: "muted" }, facts.filter(Boolean).join(" · ")),
    findings.map(findingCallout),
    entry.fault && callout("fault", `Injected by ${entry.fault}`, "The emulator did this on purpose. It is not your bug."),
    entry.dropped && callout("warning", "Ignored", DROPPED[entry.dropped] ?? entry.dropped),
    verdict(entry),
    entry.body != null && section(http ? "Request" : "Body", json(entry.body)),
    http && section(`Reply ${entry.status ?? ""}`, json(entry.reply ?? (entry.status ? "" : "None was sent."))),
    http && repetition(curl(entry, baseUrl)),
    http && element("details", {}, element("summary", {}, "Request headers"), json(entry.headers)),
  );
}
