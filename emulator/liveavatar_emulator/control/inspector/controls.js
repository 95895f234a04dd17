// Playing the other side.

import { call } from "./api.js";
import { byId, element, fill, minutes } from "./dom.js";

const FAULTS = {
  "The next start is refused": { route: "start_session", effect: "error", error: "concurrency_limit", times: 1 },
  "The next call gets a 502 page": { route: "*", effect: "reply", status: 502, body: "<h1>Bad Gateway</h1>", times: 1 },
  "The backend is down": { service: "backend", route: "*", effect: "reply", status: 503 },
  "The end of a speech is lost": { event: "*.speak_ended", effect: "drop", times: 1 },
  "The avatar leaves": { stage: "now", effect: "remove_avatar" },
  "The video freezes": { stage: "now", effect: "freeze_video", seconds: 10 },
  "The socket drops": { stage: "now", effect: "drop_socket" },
  "The session dies in silence": { stage: "now", effect: "end_session", notice: false },
  "The next job is never offered": { stage: "job", effect: "drop_job", times: 1 },
  "The workers are cut off": { stage: "now", effect: "drop_worker" },
  "The room is deleted as the agent speaks": { stage: "agent_speech", effect: "delete_room", times: 1 },
  "Realistic latencies": { preset: "realistic" },
  Chaos: { preset: "chaos" },
};

const TOOL_SECONDS = 20;

const inline = (fault) => JSON.stringify(fault, null, 1).replace(/\n\s*/g, " ").replace(/^{ | }$/g, (edge) => edge.trim());

function jsonIn(id, what) {
  try {
    return JSON.parse(byId(id).value || "{}");
  } catch (error) {
    throw new Error(`${what} must be JSON: ${error.message}`);
  }
}

// Text that is refused stays in its field, and so does what was typed meanwhile.
async function sendText(id, send) {
  const { value } = byId(id);
  await send(value);
  if (byId(id).value === value) byId(id).value = "";
}

// `act` runs an action, reports its failure and refreshes the page. `once` makes a handler that does so.
export function wireControls(state, act, once) {
  const sessionPath = (verb) => `sessions/${state.session.id}/${verb}`;
  const advance = (seconds) => call("POST", "clock/advance", { seconds });
  const forms = {
    speak: () => sendText("user-text", (text) => call("POST", sessionPath("speak"), { text })),
    tool: async () => {
      const tool = { name: byId("tool-name").value, parameters: jsonIn("tool-parameters", "The parameters") };
      byId("tool-result").textContent = "Waiting for the client's result…";
      const calling = call("POST", `${sessionPath("tool-calls")}?wait=${TOOL_SECONDS}`, tool);
      const { answered, is_error, result } = await calling.finally(() => (byId("tool-result").textContent = ""));
      byId("tool-result").textContent = answered ? `${is_error ? "Error" : "Result"}: ${JSON.stringify(result)}` : "No result came.";
    },
    reply: () => sendText("reply-text", (text) => call("PATCH", "account", { next_replies: [text] })),
    end: () => call("POST", sessionPath("end"), { reason: byId("reason").value }),
    fault: () => call("POST", "faults", jsonIn("fault-text", "The fault")),
  };
  for (const [id, action] of Object.entries(forms)) {
    byId(id).onsubmit = once(action);
    // The first click of a double click may be answered before the second comes.
    byId(id).querySelector("button").onclick = ({ detail }) => detail < 2;
  }
  byId("clock").onsubmit = (event) => {
    event.preventDefault();
    act(() => advance(byId("seconds").valueAsNumber));
  };
  byId("freeze").onclick = () => act(() => call("PATCH", "clock", { rate: state.overview.clock.rate ? 0 : 1 }));
  byId("jump").onclick = once(async () => {
    const path = `sessions/${state.session.id}`;
    // Timer by timer, so that the account's other sessions lose no more time than they must.
    while ((await call("GET", path)).state === "active") await advance((await call("GET", "clock")).next_timer);
  });
  byId("clear-faults").onclick = once(() => call("DELETE", "faults"));
  byId("faults").onclick = ({ target }) => {
    if (target.dataset.fault) act(() => call("DELETE", `faults/${target.dataset.fault}`));
  };
  const choice = byId("fault-choice");
  choice.append(...Object.keys(FAULTS).map((name) => element("option", {}, name)));
  choice.onchange = () => (byId("fault-text").value = inline(FAULTS[choice.value]));
  choice.onchange();
}

const WHY_IDLE = { created: "This session has not started", ended: "This session has ended" };

// A fault at the stage `now` has one chance, as it is added.
const effectOf = (applied, { stage }) => (applied || stage !== "now" ? `applied ${applied}×` : "not applied, since nothing that it fits was running");

export function showControls({ overview, session }) {
  const { clock, settings, faults, end_reasons } = overview;
  byId("elapsed").textContent = minutes(clock.elapsed) + ([0, 1].includes(clock.rate) ? "" : ` ×${clock.rate}`);
  byId("freeze").textContent = clock.rate ? "Freeze" : "Run";
  const active = session?.state === "active";
  for (const control of [...byId("speak"), ...byId("tool"), ...byId("end")]) control.disabled = !active;
  byId("why-idle").textContent = active ? "" : `${WHY_IDLE[session?.state] ?? "No session is chosen"}. Speaking and ending need an active one.`;
  byId("tool").hidden = !["elevenlabs_agent", "unknown"].includes(session?.agent_type);
  byId("next-replies").textContent = settings.next_replies.map((reply) => `Next: ${reply.say ?? reply}`).join(" ");
  fill(byId("reason"), end_reasons[session?.service] ?? [], (reasons) => reasons.map((reason) => element("option", {}, reason)));
  byId("clear-faults").hidden = faults.length < 2;
  fill(byId("faults"), faults, () =>
    faults.map(({ id, applied, ...fault }) =>
      element(
        "li",
        { class: "callout fault bar" },
        element("span", {}, element("code", {}, inline(fault)), element("p", { class: "muted" }, `${id} · ${effectOf(applied, fault)}`)),
        element("button", { type: "button", id: `clear-${id}`, "data-fault": id, "aria-label": `Clear ${id}` }, "Clear"),
      ),
    ),
  );
}
