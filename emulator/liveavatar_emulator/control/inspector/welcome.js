// What the page offers before any client has called.

import { WAYNE } from "./demo.js";
import { byId, copyable, element } from "./dom.js";

const base = location.origin;
const socketBase = base.replace("http", "ws");
const SNIPPETS = {
  curl: `curl ${base}/v1/sessions/token -H 'X-API-KEY: my-key' \\\n  -d '{"mode": "LITE", "avatar_id": "${WAYNE}"}'`,
  "Web SDK": `new LiveAvatarSession(token, { apiUrl: "${base}" })`,
  "LiveKit Agents": `# LIVEKIT_URL=${socketBase} LIVEKIT_API_KEY=devkey LIVEKIT_API_SECRET=secret\n# If serve printed another secret, use that one.\nliveavatar.AvatarSession(api_url="${base}/v1/sessions")`,
  Pipecat: `LiveAvatarApi.BASE_URL = "${base}/v1"`,
  "Vision Agents": `liveavatar.Avatar(base_url="${base}")`,
  "A chatbot proxy": `LIVEAVATAR_BASE_URL=${base} PETYA_BASE_URL=${base} \\\n  LIVEAVATAR_API_KEY=my-key AVATAR_SERVICE_SECRET=my-secret npm start`,
  Akool: `VITE_OPENAPI_HOST=${base} VITE_STREAM_TYPE=livekit npm run dev`,
};

export function showSnippets() {
  const blocks = Object.entries(SNIPPETS).flatMap(([name, text]) => [element("h3", {}, name), copyable(text)]);
  byId("snippets").replaceChildren(...blocks);
}
