// LiveKit workers and their jobs.

import { call } from "./api.js";
import { byId, element, fill, tag } from "./dom.js";
import { showCaption, visit } from "./visit.js";

let visited = null;

// `once` makes the handler of a control from its action.
export function showAgents({ overview: { workers, jobs }, entries }, once) {
  const talk = async ({ agent_name }) => {
    const joined = await call("POST", "agents/join", { agent_name });
    visit(joined, () => (visited = null));
    visited = joined.room;
  };
  const jobLine = ({ room, state, identity }) =>
    element("p", { class: "bar" }, element("code", {}, room), tag(state ?? (identity ? "assigned" : "offered"), state ? "good" : ""));
  const card = (worker) =>
    element(
      "div",
      { class: "worker" },
      element("p", { class: "bar" }, element("strong", {}, worker.agent_name || "Unnamed worker"), !worker.available && tag("full", "warning")),
      jobs.filter((job) => job.worker_id === worker.worker_id).map(jobLine),
      element("button", { id: `talk-${worker.worker_id}`, onclick: once(() => talk(worker)) }, "Talk to this agent"),
    );
  byId("agents").hidden = !workers.length;
  fill(byId("workers"), [workers, jobs], () => workers.map(card));
  const line = visited && entries.findLast(({ name, body }) => name === "agent.transcribed" && body?.room === visited);
  if (line) showCaption(line.body.role === "user" ? "You" : "Agent", line.body.text);
}
