// A small proxy for the chatbot plugin, with no dependencies. Needs Node 18 or later.
// It keeps its sessions in memory, so a restart loses them.

import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";

const env = process.env;
for (const name of ["LIVEAVATAR_BASE_URL", "LIVEAVATAR_API_KEY", "PETYA_BASE_URL", "AVATAR_SERVICE_SECRET"]) {
  if (!env[name]) {
    console.error(`${name} is not set`);
    process.exit(2);
  }
}

const TIMEOUT_MS = 1000 * Number(env.UPSTREAM_TIMEOUT ?? 5);
const CHECK_MS = 2000;
const MAX_RETRY_MS = 30_000;
const KEEP_MS = 3 * 3600_000;
const MAX_BODY_BYTES = 64 * 1024;
const OWN_KEY = { "X-API-KEY": env.LIVEAVATAR_API_KEY };
const ORIGINS = (env.CORS_ORIGIN ?? "*").split(",").map((origin) => origin.trim());

const sessions = new Map(); // by session id
const tokens = new Map(); // by session token

class Refusal extends Error {
  constructor(status, message, retryAfter) {
    super(message);
    this.retryAfter = retryAfter;
    this.status = status;
  }
}

async function call(url, headers, body) {
  try {
    const response = await fetch(url, {
      method: body ? "POST" : "GET",
      headers: { ...headers, "Content-Type": "application/json" },
      body: body && JSON.stringify(body),
      redirect: "error",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const retryAfter = Math.min(parseInt(response.headers.get("Retry-After")) || 0, 3600);
    return { ok: response.ok, status: response.status, retryAfter, json: parse(await response.text()) };
  } catch (error) {
    throw new Refusal(error.name === "TimeoutError" ? 504 : 502, "A service gave no answer.");
  }
}

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

/** The named text fields of a LiveAvatar reply, and no others: the rest is not for a browser. */
function pick(reply, ...names) {
  const fields = names.map((name) => [name, reply.json?.data?.[name]]);
  if (!reply.ok || fields.some(([, value]) => typeof value !== "string")) {
    throw new Refusal(502, `LiveAvatar gave no usable answer (status ${reply.status}).`, reply.retryAfter);
  }
  return Object.fromEntries(fields);
}

const liveAvatar = (path, headers, body) => call(`${env.LIVEAVATAR_BASE_URL}/v1/sessions/${path}`, headers, body);
const backend = (path, headers, body) => call(`${env.PETYA_BASE_URL}/api/v1/avatar/${path}`, headers, body);

function customerKey(request) {
  const key = request.headers["x-api-key"];
  if (!key) throw new Refusal(401, "X-Api-Key is missing.");
  return key;
}

function ownSession(request, body) {
  const key = customerKey(request);
  if (typeof body.session_id !== "string") throw new Refusal(400, "session_id must be text.");
  const session = sessions.get(body.session_id);
  if (session?.key !== key) throw new Refusal(404, "This key has no such session.");
  return session;
}

async function createToken(request, body) {
  const key = customerKey(request);
  const conversation = body.conversation_id ?? null;
  // A URL treats these two as steps along its path, however they are escaped.
  if (conversation !== null && (typeof conversation !== "string" || [".", ".."].includes(conversation))) {
    throw new Refusal(400, "conversation_id must be an id or null.");
  }
  const { ok, status, json: config } = await backend("config", { "X-Api-Key": key });
  if (status === 401 || status === 403) throw new Refusal(401, "The key is not known.");
  if (!ok || !config?.avatarId) throw new Refusal(502, "The backend gave no config.");
  const reply = await liveAvatar("token", OWN_KEY, {
    mode: "FULL",
    avatar_id: config.avatarId,
    avatar_persona: {
      voice_id: config.voiceId || undefined,
      context_id: config.knowledgeBaseId || config.contextId || undefined,
    },
  });
  const data = pick(reply, "session_id", "session_token");
  const session = { id: data.session_id, key, conversation, intro: config.intro, transcript: [] };
  sessions.set(session.id, session);
  tokens.set(data.session_token, session);
  setTimeout(() => {
    session.forgotten = true;
    sessions.delete(session.id);
    tokens.delete(data.session_token);
  }, KEEP_MS);
  return { data };
}

async function start(request) {
  const token = /^Bearer +(.+)/i.exec(request.headers.authorization ?? "")?.[1];
  const session = tokens.get(token);
  if (!session) throw new Refusal(401, "The session token is missing or unknown.");
  const reply = await liveAvatar("start", { Authorization: `Bearer ${token}` }, {});
  const data = pick(reply, "session_id", "livekit_url", "livekit_client_token");
  watch(session);
  return { data: { ...data, intro: session.intro ?? undefined } };
}

function report(role, request, body) {
  const session = ownSession(request, body);
  if (typeof body.text !== "string") throw new Refusal(400, "text must be text.");
  let text = body.text.trim();
  // The real plugin sends the avatar's text twice over, with nothing between.
  const half = text.slice(0, text.length / 2);
  if (role === "avatar" && half + half === text && /\s|[.!?]$/.test(half)) text = half;
  if (!text) return {};
  session.transcript.push({ role, transcript: text, timestamp: Math.floor(Date.now() / 1000) });
  if (session.ended) complete(session);
  return {};
}

async function stop(request, body) {
  const session = ownSession(request, body);
  if (session.ended) return {};
  pick(await liveAvatar("stop", OWN_KEY, { session_id: session.id, reason: "USER_CLOSED" }));
  end(session);
  return {};
}

/** The plugin sends no stop when its tab closes, so ask whether the session is over. */
async function watch(session) {
  while (await sleep(CHECK_MS).then(() => !session.ended && !session.forgotten)) {
    const reply = await liveAvatar(session.id, OWN_KEY).catch(() => null);
    if (reply?.json?.data?.end_at || reply?.status === 400) end(session);
  }
}

function end(session) {
  if (session.ended) return;
  session.ended = true;
  complete(session);
}

/** Send the transcript until the backend has all of it, one call at a time. */
async function complete(session) {
  if (!session.conversation || session.sending) return;
  session.sending = true;
  const headers = { "X-Api-Key": session.key, "X-Avatar-Service-Secret": env.AVATAR_SERVICE_SECRET };
  let pause = 100;
  while (session.delivered !== session.transcript.length && !session.forgotten) {
    const transcript = [...session.transcript];
    const path = `conversations/${encodeURIComponent(Buffer.from(session.conversation).toString())}/status`;
    const reply = await backend(path, headers, { sessionId: session.id, status: "completed", transcript }).catch(() => null);
    if (reply?.ok) session.delivered = transcript.length;
    else await sleep(Math.max((pause = Math.min(2 * pause, MAX_RETRY_MS)), 1000 * (reply?.retryAfter ?? 0)) * (1 + Math.random() / 4));
  }
  session.sending = false;
}

const routes = new Map([
  ["POST /v1/sessions/token", createToken],
  ["POST /v1/sessions/start", start],
  ["POST /v1/sessions/stop", stop],
  ["POST /v1/streaming.user_message", (request, body) => report("user", request, body)],
  ["POST /v1/streaming.avatar_message", (request, body) => report("avatar", request, body)],
]);

async function readBody(request) {
  let bytes = Buffer.alloc(0);
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_BODY_BYTES) throw new Refusal(413, "The body is too large.");
  }
  const body = bytes.length ? parse(bytes.toString()) : {};
  if (body === null || typeof body !== "object") throw new Refusal(400, "The body must be a JSON object.");
  return body;
}

async function answer(request) {
  try {
    const route = routes.get(`${request.method} ${request.url.split("?")[0]}`);
    if (!route) throw new Refusal(404, "There is no such route.");
    return [201, await route(request, await readBody(request))];
  } catch (error) {
    if (error instanceof Refusal) return [error.status, { detail: error.message }, error.retryAfter];
    console.error(error);
    return [500, { detail: "The proxy failed." }];
  }
}

createServer(async (request, response) => {
  const origin = request.headers.origin;
  response.setHeader("Vary", "Origin");
  if (origin && (ORIGINS.includes("*") || ORIGINS.includes(origin))) {
    response.setHeader("Access-Control-Allow-Origin", origin);
    response.setHeader("Access-Control-Allow-Methods", "GET, POST, OPTIONS");
    response.setHeader("Access-Control-Allow-Headers", "Content-Type, X-Api-Key, Authorization");
  }
  if (request.method === "OPTIONS") return response.writeHead(204).end();
  const [status, body, retryAfter] = await answer(request);
  if (retryAfter > 0) response.setHeader("Retry-After", retryAfter);
  response.writeHead(status, { "Content-Type": "application/json" }).end(JSON.stringify(body));
}).listen(Number(env.PORT ?? 3000), env.HOST ?? "127.0.0.1");
