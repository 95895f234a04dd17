// Sessions that the page starts itself. It is a correct client: it holds no key, keeps them alive and stops them.

import { answered, call, request } from "./api.js";

export const WAYNE = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a";
const DEMO = { key: "demo" };
const CONTEXT = {
  id: "5d0c7a1e-6b52-4c39-8f47-2e9a1d3b6c80",
  prompt: "You work in a shop that is open from nine to five, Monday to Friday. Answer in one or two short sentences.",
  opening_text: "Hello! How can I help?",
};
const REPLIES = [
  { when: "hours", say: "Nine to five, Monday to Friday." },
  { when: "thank", say: "You are welcome." },
];
const QUESTIONS = ["What are your opening hours?", "Thank you!"];
const KEEP_ALIVE_MS = 60_000;

// Returns its handle. No other account is set up, since an app may depend on what that holds.
export async function openDemoAccount() {
  await call("PATCH", "account", { replies: REPLIES }, DEMO);
  await call("POST", "catalogue", { contexts: [CONTEXT] }, DEMO);
  return (await call("GET", "accounts")).accounts.find(({ key }) => key === DEMO.key).handle;
}

async function dataOf(reply) {
  const { data } = (await reply.json().catch(() => null)) ?? {};
  if (!data) throw new Error(`The reply was HTTP ${reply.status}, with no session.`);
  return data;
}

// A real FULL session in the account with this handle.
export async function startSession(handle) {
  const asked = { mode: "FULL", avatar_id: WAYNE, avatar_persona: { context_id: CONTEXT.id } };
  const { session_token } = await dataOf(await request("POST", "token", asked, { handle }));
  const options = { method: "POST", headers: { Authorization: `Bearer ${session_token}` }, keepalive: true };
  const post = (verb) => answered(fetch(`/v1/sessions/${verb}`, options));
  const started = await dataOf(await post("start"));
  // The diagram shows it if either of these fails.
  const keeping = setInterval(() => post("keep-alive").catch(() => {}), KEEP_ALIVE_MS);
  const stop = () => {
    clearInterval(keeping);
    post("stop").catch(() => {});
  };
  return { ...started, stop };
}

// Through the room's JSON websocket. It stays open to be played with, for as long as the page does.
export function playDemo({ livekit_client_token, stop }) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/_emulator/rooms/join?access_token=${livekit_client_token}`);
  const questions = [...QUESTIONS];
  socket.onmessage = ({ data }) => {
    if (JSON.parse(data).data?.event_type !== "avatar.speak_ended" || !questions.length) return;
    const command = { event_type: "avatar.speak_response", text: questions.shift() };
    socket.send(JSON.stringify({ topic: "agent-control", data: command }));
  };
  addEventListener("pagehide", stop);
  socket.onclose = () => {
    removeEventListener("pagehide", stop);
    stop();
  };
}
