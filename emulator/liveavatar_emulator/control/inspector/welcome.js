// What the page offers before any client has called.

import { byId, copyable, element } from "./dom.js";

const WAYNE = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a";
export const DEMO_KEY = "demo";
const PROMPT = "You work in a shop that is open from nine to five, Monday to Friday. Answer in one or two short sentences.";
const QUESTIONS = ["What are your opening hours?", "Thank you!"];

const base = location.origin;
const socketBase = base.replace("http", "ws");
const SNIPPETS = {
  curl: `curl ${base}/v1/sessions/token -H 'X-API-KEY: my-key' \\\n  -d '{"mode": "LITE", "avatar_id": "${WAYNE}"}'`,
  "Web SDK": `new LiveAvatarSession(token, { apiUrl: "${base}" })`,
  "LiveKit Agents": `# LIVEKIT_URL=${socketBase} LIVEKIT_API_KEY=devkey LIVEKIT_API_SECRET=secret\nliveavatar.AvatarSession(api_url="${base}/v1/sessions")`,
  Pipecat: `LiveAvatarApi.BASE_URL = "${base}/v1"`,
  "Vision Agents": `liveavatar.Avatar(base_url="${base}")`,
  "A chatbot proxy": `LIVEAVATAR_BASE_URL=${base} PETYA_BASE_URL=${base} \\\n  LIVEAVATAR_API_KEY=my-key AVATAR_SERVICE_SECRET=my-secret npm start`,
  Akool: `VITE_OPENAPI_HOST=${base} VITE_STREAM_TYPE=livekit npm run dev`,
};

export function showSnippets() {
  const blocks = Object.entries(SNIPPETS).flatMap(([name, text]) => [element("h3", {}, name), copyable(text)]);
  byId("snippets").replaceChildren(...blocks);
}

async function post(path, body, headers = { "X-API-KEY": DEMO_KEY }) {
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  const reply = await (await fetch(path, options)).json();
  if (reply.code !== 1000) throw new Error(reply.message);
  return reply.data;
}

// A real FULL session in the demo account. `control` calls the control API as that account.
export async function startDemo(control) {
  const replies = [
    { when: "hours", say: "Nine to five, Monday to Friday." },
    { when: "thank", say: "You are welcome." },
  ];
  await control("PATCH", "account", { replies, ignore_rules: ["api_key_in_browser"] });
  const { contexts } = await control("POST", "catalogue", { contexts: [{ prompt: PROMPT, opening_text: "Hello! How can I help?" }] });
  const request = { mode: "FULL", avatar_id: WAYNE, avatar_persona: { context_id: contexts[0].id } };
  const { session_token } = await post("/v1/sessions/token", request);
  const bearer = { Authorization: `Bearer ${session_token}` };
  const started = await post("/v1/sessions/start", {}, bearer);
  return { ...started, stop: () => fetch("/v1/sessions/stop", { method: "POST", headers: bearer, keepalive: true }) };
}

// Through the room's JSON websocket. It stays open to be played with.
export async function playDemo(control) {
  const started = await startDemo(control);
  const socket = new WebSocket(`${socketBase}/_emulator/rooms/join?access_token=${started.livekit_client_token}`);
  const questions = [...QUESTIONS];
  socket.onmessage = ({ data }) => {
    if (JSON.parse(data).data?.event_type !== "avatar.speak_ended" || !questions.length) return;
    const command = { event_type: "avatar.speak_response", text: questions.shift() };
    socket.send(JSON.stringify({ topic: "agent-control", data: command }));
  };
}
