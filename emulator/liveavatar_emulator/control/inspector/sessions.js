// The list of sessions, and the heading of the one that is shown.

import { byId, credits, element, fill, minutes, tag } from "./dom.js";
import { isVisiting } from "./visit.js";

export const ALL = "all";

// A token that nobody tries to start is no reason to look away.
export const isAStart = ({ name, operation, session_id }) => session_id && (name === "session.started" || operation === "start_session");

// The one that the user chose, or else the one that started last. They come active first, then newest first.
export function sessionToShow({ overview: { sessions }, chosen, followed }) {
  if (chosen === ALL) return null;
  const byItsId = (wanted) => sessions.find(({ id }) => id === wanted);
  return byItsId(chosen) ?? byItsId(followed) ?? sessions.find(({ state }) => state !== "created") ?? sessions[0] ?? null;
}

export function showSessions({ overview: { sessions }, session }, choose) {
  const card = (id, ...content) =>
    element("button", { id: `session-${id}`, "aria-current": id === (session?.id ?? ALL), onclick: () => choose(id) }, ...content);
  fill(byId("sessions"), [sessions, session?.id], () => [
    card(ALL, element("strong", {}, "All traffic")),
    sessions.map((each) => card(each.id, summary(each))),
  ]);
  const title = session ? `Session ${session.id.slice(0, 8)}` : "All traffic";
  // On a narrow screen the cards are in a row, which scrolls.
  const current = byId(`session-${session?.id ?? ALL}`);
  if (title !== byId("title").textContent) byId("sessions").scrollLeft = current.offsetLeft + current.offsetWidth - byId("sessions").clientWidth + 2;
  byId("title").textContent = title;
  const people = session?.participants.join(", ").replace(session.id, "…");
  byId("facts").textContent = session ? `In the room: ${people || "nobody"}` : "Every call and message of this account";
  byId("save").hidden = !session;
  byId("talk").textContent = session?.state === "active" ? "Join and talk" : "Talk to an avatar";
  byId("talk").hidden = isVisiting();
}

function summary(session) {
  const active = session.state === "active";
  const progress = active ? `${minutes(session.time_left)} left` : session.end_reason ?? "not started";
  const kind = [session.service, session.mode, session.is_sandbox && "sandbox"].filter(Boolean).join(" ");
  return [
    element("span", { class: "bar" }, element("code", {}, session.id.slice(0, 8)), tag(active ? session.pose ?? "active" : session.state, active ? "good" : "")),
    element("span", { class: "muted" }, kind),
    element("span", { class: "muted" }, progress + (session.credits_consumed ? ` · ${credits(session.credits_consumed)}` : "")),
  ];
}
