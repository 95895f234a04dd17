// A LiveKit agent's worker. The pytest fixture's own code runs it, in a Python process that takes our calls.
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { IN_BACKGROUND } from "./child.js";
import { ADMIN_TOKEN_VARIABLE } from "./control.js";
import { commandLine } from "./python.js";

export interface Timeout {
  /** In real milliseconds. */
  timeout?: number;
}

export interface WorkerOptions extends Timeout {
  env?: Record<string, string>;
  /** Refuse every other host, and use every stand-in. */
  offline?: boolean;
  /** False for an agent that is no worker, and starts its own session. `join` then enters that session's room. */
  registers?: boolean;
}

export interface JoinOptions {
  identity?: string;
  /** The job's. */
  metadata?: string;
  /** The user's. */
  attributes?: Record<string, string>;
}

export type AgentState = "initializing" | "idle" | "listening" | "thinking" | "speaking";

export interface Worker {
  readonly agentName: string;
  /** The last lines that it has written. */
  output(): Promise<string>;
  /** Enter a room, by default a new one, to which this worker's agent is dispatched. */
  join(room?: string, options?: JoinOptions): Promise<User>;
  /** Its users leave, its agents get time to stop their sessions, and its process ends. */
  stop(): Promise<void>;
}

/** The person in the room with an agent. Each wait returns what no earlier wait of its kind did. */
export interface User {
  readonly room: string;
  readonly identity: string;
  /** Send a chat message, once the agent is there to read it. */
  type(text: string): Promise<void>;
  /** Say it into the microphone. Without `--speech`, only a stand-in understands. */
  speak(text: string): Promise<void>;
  /** Play a sound file into the microphone. It resolves as the sound begins. */
  play(path: string): Promise<void>;
  waitForState(state: AgentState, options?: Timeout): Promise<void>;
  /** The agent's next words, once it has said them all. A greeting counts. */
  waitForReply(options?: Timeout): Promise<string>;
  /** What the agent next heard this user say. */
  waitForTranscription(options?: Timeout): Promise<string>;
  /** Until the avatar has come to the end of its next utterance. A greeting counts. */
  waitForSpeech(options?: Timeout): Promise<void>;
  leave(): Promise<void>;
}

interface Reply {
  id: number;
  result?: unknown;
  error?: string;
}

/** @internal The other end is liveavatar_testkit/agents/bridge.py. */
export class Bridge {
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #ended: Promise<Omit<Reply, "id">>;
  readonly #answers: ((reply: Reply) => void)[] = [];
  #lastOutput: Promise<string> | undefined;

  constructor(adminToken: string | undefined) {
    const env = { ...process.env, ...(adminToken && { [ADMIN_TOKEN_VARIABLE]: adminToken }) };
    this.#child = spawn(...commandLine([], "liveavatar_testkit.agents.bridge"), { env, ...IN_BACKGROUND });
    let said = "";
    this.#child.stderr.setEncoding("utf8").on("data", (text: string) => (said += text));
    this.#child.on("error", (error) => (said += error.message));
    this.#child.stdin.on("error", () => undefined); // `#ended` tells of it.
    this.#ended = new Promise((resolve) => {
      this.#child.on("close", () => {
        resolve({ error: `the worker is not running\n${said}`.trim() });
      });
    });
    createInterface(this.#child.stdout).on("line", (line) => {
      const reply = JSON.parse(line) as Reply;
      this.#answers[reply.id]?.(reply);
    });
  }

  async start(url: string, apiKey: string, command: string | readonly string[], options: WorkerOptions): Promise<Worker> {
    return {
      agentName: await this.#call("start", { url, api_key: apiKey, command, ...options }),
      output: () => this.#lastOutput ?? this.#call("output"),
      join: async (room, options) => this.#user(await this.#call("join", { room, ...options })),
      stop: () => this.stop(),
    };
  }

  async joinSession(url: string, apiKey: string, sessionId: string | undefined): Promise<User> {
    return this.#user(await this.#call("join_session", { url, api_key: apiKey, session_id: sessionId }));
  }

  async stop(): Promise<void> {
    this.#lastOutput ??= this.#call("stop")
      .then(() => this.#call<string>("output"))
      .catch(() => ""); // It never started.
    await this.#lastOutput;
    this.#child.stdin.end();
    await this.#ended;
  }

  #user({ user, room, identity }: { user: number; room: string; identity: string }): User {
    return {
      room,
      identity,
      type: (text) => this.#call("type", { text }, user),
      speak: (text) => this.#call("speak", { text }, user),
      play: (path) => this.#call("play", { path }, user),
      waitForState: (state, options) => this.#call("wait_for_state", { state, ...options }, user),
      waitForReply: (options) => this.#call("wait_for_reply", options, user),
      waitForTranscription: (options) => this.#call("wait_for_transcription", options, user),
      waitForSpeech: (options) => this.#call("wait_for_speech", options, user),
      leave: () => this.#call("leave", {}, user),
    };
  }

  async #call<Result>(method: string, { timeout, ...rest }: Timeout & { [name: string]: unknown } | Timeout = {}, user?: number): Promise<Result> {
    const id = this.#answers.length;
    const answered = new Promise<Reply>((resolve) => this.#answers.push(resolve));
    this.#child.stdin.write(`${JSON.stringify({ id, user, method, arguments: { ...rest, timeout: timeout && timeout / 1000 } })}\n`);
    const { result, error } = await Promise.race([answered, this.#ended]);
    if (error !== undefined) throw new Error(error);
    return (result ?? undefined) as Result;
  }
}
