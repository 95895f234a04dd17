import { once } from "node:events";
import { join } from "node:path";
import { ControlError, type Emulator, LiveAvatar, startEmulator } from "liveavatar-testkit";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test, vi } from "vitest";
import WebSocket from "ws";

const WAYNE = "dd73ea75-1218-4ef3-92ce-606d5f7fbc0a";
const FULL = { mode: "FULL", avatar_id: WAYNE, is_sandbox: true, avatar_persona: { context_id: WAYNE } };

let emulator: Emulator;
let account: LiveAvatar;

beforeAll(async () => {
  vi.stubEnv("LIVEAVATAR_TESTKIT_PYTHON", join(__dirname, "../../.venv/bin/python"));
  emulator = await startEmulator();
}, 60_000);
afterAll(() => emulator.stop());
beforeEach(async () => {
  account = await emulator.account();
  await account.clock.freeze();
});
afterEach(() => account.close());

/** As an app would, with a key of its own. */
async function post(path: string, body: object, own: Record<string, string> = { "X-API-KEY": "the-apps-key" }) {
  const reply = await fetch(account.url + path, { method: "POST", headers: { ...account.headers, ...own }, body: JSON.stringify(body) });
  return { status: reply.status, ...((await reply.json()) as { data: Record<string, string> }) };
}

async function start(request: object = FULL) {
  const { data } = await post("/v1/sessions/token", request);
  return post("/v1/sessions/start", {}, { Authorization: `Bearer ${data.session_token ?? ""}` });
}

test("the clock ends a sandbox session", async () => {
  await start();
  const before = await account.clock.elapsed();
  await account.clock.advance("1m1s");
  expect((await account.clock.elapsed()) - before).toBeCloseTo(61);
  expect(await account.clock.rate()).toBe(0);
  expect(await account.clock.now()).toBeGreaterThan(Date.now() / 1000 + 50);
  expect(await account.sessions.list()).toMatchObject([{ end_reason: "MAX_DURATION_REACHED" }]);
});

test("a client tool's result is awaited", async () => {
  const { data } = await start({ mode: "LITE", avatar_id: WAYNE, elevenlabs_agent_config: { secret_id: WAYNE, agent_id: "a" } });
  const room = new WebSocket(`${data.livekit_url ?? ""}/_emulator/rooms/join?access_token=${data.livekit_client_token ?? ""}`);
  await once(room, "open");
  await account.waitFor("participant.joined");
  await expect(account.sessions.callTool("ignored", {}, { timeout: 1 })).rejects.toThrow("no client_tool_result came");

  const calling = account.sessions.callTool("open_page", { path: "/" }, { timeout: 20_000 });
  const { body } = await account.waitFor("tool.called", { body: { name: "open_page", parameters: { path: "/" } } });
  const result = { tool_call_id: (body as Record<string, string>).tool_call_id, result: "done" };
  const command = { event_type: "elevenlabs_agent_command", elevenlabs_event_type: "client_tool_result", data: result };
  room.send(JSON.stringify({ topic: "agent-control", data: command }));
  expect(await calling).toEqual({ ...result, answered: true, is_error: false });
  room.close();
});

test("fields may be named in either case", async () => {
  await account.configure({ maxConcurrency: 0, default_reply: "No." });
  expect(await account.settings()).toMatchObject({ max_concurrency: 0, default_reply: "No." });
  expect((await start()).status).toBe(403);
  expect(await account.stock({ voiceAgents: [{ name: "Ann" }] })).toMatchObject({ voice_agents: [{ name: "Ann" }] });
});

test("a session is spoken to, and ended", async () => {
  await expect(account.sessions.speak("Hi")).rejects.toThrow("no session yet");
  await start();
  await account.sessions.speak("Hi");
  await account.waitFor("avatar.transcription", { body: { text: /said: Hi$/g } });
  await account.sessions.end("SERVER_ERROR");
  await account.waitFor("session.ended", { body: { end_reason: "SERVER_ERROR" } });
  expect(Buffer.from(await account.sessions.audio()).toString("latin1", 0, 4)).toBe("RIFF");
});

test("a custom LLM's call is waited for", async () => {
  const { secrets } = await account.stock({ secrets: [{ secret_value: account.apiKey }] });
  const stocked = await account.stock({ llm_configurations: [{ base_url: `${account.url}/v1`, secret_id: secrets?.[0]?.id ?? "" }] });
  await start({ ...FULL, llm_configuration_id: stocked.llm_configurations?.[0]?.id });
  await account.sessions.speak("Hi");
  await account.settle();
  expect(await account.journal.find("POST /chat/completions")).toMatchObject([{ reply: { text: "You said: Hi" } }]);
  await expect(account.sessions.speak("Hi", undefined, { asSound: true })).rejects.toThrow("--speech");
});

test("a wait takes each entry once, also one that comes later, and then says what came", async () => {
  const waiting = account.waitFor("POST /v1/sessions/start", { status: 201, headers: { Host: /^127/ } });
  await start();
  expect((await waiting).operation).toBe("start_session");
  await expect(account.waitFor("POST /v1/sessions/start", { timeout: 10 })).rejects.toThrow(
    /no POST \S+ arrived within 10 ms\. Entry 4 is nearest: an earlier wait took it.*The journal ends with:.*session\.started/s,
  );
  expect(await account.journal.find(undefined, { wire: "http" })).toHaveLength(2);
  expect(await account.journal.find("POST /v1/sessions/start", { status: 200 })).toEqual([]);
});

test("patterns are those of scenarios, and a RegExp keeps its flags", async () => {
  await post("/v1/streaming.new", { text: "Één\nTWO", list: [1, null, 3] });
  const count = async (body: unknown) => (await account.journal.find(undefined, { wire: "http", status: { $between: [400, Infinity] }, body })).length;
  const fits = [/^two$/im, /^\p{Lu}(?<rest>.+)TWO/su, /É/gy, { $contains: "TWO" }, { $matches: "T.O" }, { $not: /two/ }, undefined];
  for (const text of fits) expect(await count({ text })).toBe(1);
  for (const text of [/^two$/i, /^\w/, /TWO/y, { $not: /TWO/ }, { $absent: true }]) expect(await count({ text })).toBe(0);
  for (const list of [[undefined, undefined, 3], {}, { length: 3 }, { 0: 1 }, { $contains: 3 }]) expect(await count({ list })).toBe(1);
  for (const list of [[undefined, 3], { length: 2 }]) expect(await count({ list })).toBe(0);
  expect(await account.journal.list()).toHaveLength(1);
});

test("a value that no entry could have fails a wait at once, and makes a search warn", async () => {
  const fields = { headers: { "X-API-KEY": "a-secret-in-full" } };
  await expect(account.waitFor("POST /v1/sessions/token", fields)).rejects.toThrow("the journal masks this secret");
  const warn = vi.spyOn(console, "warn").mockReturnValue();
  expect(await account.journal.find("POST /v1/sessions/token", fields)).toEqual([]);
  expect(warn).toHaveBeenCalledWith(expect.stringContaining("the journal masks this secret"));
  warn.mockRestore();
});

test("waits that run together take an entry each", async () => {
  const waits = [Infinity, 20_000].map((timeout) => account.waitFor("session.created", { timeout }));
  await Promise.all([post("/v1/sessions/token", FULL), post("/v1/sessions/token", FULL)]);
  expect(new Set((await Promise.all(waits)).map(({ seq }) => seq)).size).toBe(2);
});

test("a worker that does not register says why", async () => {
  const starting = account.worker(["sh", "-c", "echo $WHY; exit 3"], { env: { WHY: "No model" }, offline: true });
  await expect(starting).rejects.toThrow(/did not register: its command exited with 3.*No model/s);
}, 60_000);

test("a fault applies, is cleared, and is missed if it never fired", async () => {
  await account.faults.add({ route: "*_token", effect: "reply", status: 503 });
  const { id } = await account.faults.add({ route: "stop_session", effect: "hang" });
  expect((await post("/v1/sessions/token", FULL)).status).toBe(503);
  await account.faults.clear(id);
  expect(await account.faults.list()).toMatchObject([{ applied: 1 }]);
  expect((await account.findings.verdict()).unfired).toEqual([expect.stringContaining("`stop_session` never fired")]);
  expect((await account.faults.add({ preset: "chaos" })).faults.length).toBeGreaterThan(1);
});

test("an error finding fails a check, unless it is allowed", async () => {
  await post("/v1/streaming.new", {});
  await start();
  await expect(account.findings.check()).rejects.toThrow("error[old_heygen_route]");
  await account.findings.check("old_heygen_route");
  expect([(await account.findings.list()).length, (await account.findings.final()).length]).toEqual([1, 2]);
});

test("a customer's conversation is read", async () => {
  const { api_key } = await account.customers.add({ apiKey: `SE_/${account.apiKey}` });
  const message = { conversationId: "c 1?", isFromUser: true, content: "Hi" };
  await post("/api/v1/messages/userMessages/init", message, { "X-API-KEY": api_key });
  expect((await account.customers.conversation(api_key, "c 1?")).messages).toEqual([{ role: "user", text: "Hi" }]);
  expect(await account.customers.list()).toHaveLength(1);
});

test("control calls need none of the globals that a DOM or fake timers replace", async () => {
  vi.useFakeTimers();
  for (const name of ["fetch", "URL", "AbortSignal"]) vi.stubGlobal(name, undefined);
  try {
    await account.configure({ defaultReply: "Één" });
    expect(await account.settings()).toMatchObject({ default_reply: "Één" });
  } finally {
    vi.unstubAllGlobals();
    vi.useRealTimers();
  }
});

test("a misspelt name does not compile, and is refused when it runs all the same", async () => {
  const calls = [
    // @ts-expect-error: a misspelt event
    () => account.journal.find("avatar.speak_endd"),
    // @ts-expect-error: a misspelt field of an entry
    () => account.journal.find("session.ended", { sttus: 200 }),
    // @ts-expect-error: a misspelt route
    () => account.faults.add({ route: "start_sesion", effect: "hang" }),
    // @ts-expect-error: a misspelt effect
    () => account.faults.add({ route: "start_session", effect: "hung" }),
    // @ts-expect-error: a misspelt error
    () => account.faults.add({ route: "start_session", effect: "error", error: "concurency_limit" }),
    // @ts-expect-error: a misspelt event of a fault
    () => account.faults.add({ event: "avatar.speak_endd", effect: "drop" }),
    // @ts-expect-error: a misspelt setting
    () => account.configure({ maxConcurency: 1 }),
    // @ts-expect-error: a misspelt rule
    () => account.findings.check("wrong_topik"),
    // @ts-expect-error: a misspelt duration
    () => account.clock.advance("a minute"),
  ];
  for (const call of calls) await expect(call()).rejects.toThrow(/endd|sttus|sesion|hung|concurency|topik|a minute/);
  await expect(account.journal.find("session.ended", { body: { $contain: "a" } })).rejects.toThrow("did you mean `$contains`?");
  await expect(account.journal.find("session.ended", { body: { $matches: "(" } })).rejects.toThrow("Invalid regular expression");
  await expect(account.journal.find("session.ended", { body: { text: () => true } })).rejects.toThrow("text: a pattern holds JSON");
});

test("an emulator that is not there, or cannot start, says so", async () => {
  await expect(LiveAvatar.open("http://127.0.0.1:9")).rejects.toMatchObject({ status: 0, constructor: ControlError });
  await expect(LiveAvatar.open(`${emulator.url}/v1`)).rejects.toThrow("not as an emulator does");
  await expect(startEmulator({ config: "none.yaml" })).rejects.toThrow(/did not start: .*none\.yaml/s);
}, 60_000);
