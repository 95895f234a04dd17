import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { buildSync } from "esbuild";

const { LIVEAVATAR_API_KEY = "my-key", PORT = 8711 } = process.env;
// The emulator accepts ids that it has not seen, so your production ones work too.
const SESSION = {
  mode: "FULL",
  avatar_id: "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a",
  avatar_persona: { context_id: "00000000-0000-4000-8000-000000000001" },
};
const script = buildSync({ entryPoints: ["page.js"], bundle: true, format: "esm", write: false }).outputFiles[0].text;

async function token() {
  const reply = await fetch("https://api.liveavatar.com/v1/sessions/token", {
    method: "POST",
    headers: { "X-API-KEY": LIVEAVATAR_API_KEY, "Content-Type": "application/json" },
    body: JSON.stringify(SESSION),
  });
  const { data, message } = await reply.json();
  if (!reply.ok) throw new Error(message);
  return data.session_token;
}

const server = createServer(async ({ method, url }, response) => {
  const send = (status, type, body) => response.writeHead(status, { "Content-Type": type }).end(body);
  if (url === "/") return send(200, "text/html", readFileSync("index.html"));
  if (url === "/page.js") return send(200, "text/javascript", script);
  if (url !== "/token" || method !== "POST") return send(404, "text/plain", "Not found");
  try {
    send(200, "text/plain", await token());
  } catch (error) {
    send(502, "text/plain", `No token: ${error.message}`);
  }
}).listen(PORT, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
