// The parts of an account, besides its journal. Each returns the control API's own JSON.
import { type Control, snakeCased } from "./control.js";
import type { Customer, Duration, EndReason, Fault, Fields, Finding, RuleName, Session, Shapes } from "./types.js";

const segment = encodeURIComponent;
const FAIL_ON_VARIABLE = "LIVEAVATAR_TESTKIT_FAIL_ON";

abstract class Part {
  constructor(protected readonly control: Control) {}
}

/** The account's time. It runs as real time does until it is told otherwise. */
export class Clock extends Part {
  /** Jump ahead, by seconds or by text such as "1m30s", and fire what falls due. */
  async advance(seconds: Duration): Promise<void> {
    await this.control.call("POST", "clock/advance", { seconds });
  }

  freeze(): Promise<void> {
    return this.setRate(0);
  }

  async setRate(rate: number): Promise<void> {
    await this.control.call("PATCH", "clock", { rate });
  }

  async rate(): Promise<number> {
    return (await this.#read()).rate;
  }

  /** Seconds since the account opened. */
  async elapsed(): Promise<number> {
    return (await this.#read()).elapsed;
  }

  /** Unix time, in seconds. */
  async now(): Promise<number> {
    return (await this.#read()).now;
  }

  #read(): Promise<Shapes["clock"]> {
    return this.control.call("GET", "clock");
  }
}

export class Faults extends Part {
  async list(): Promise<Shapes["held_fault"][]> {
    return (await this.control.call<Shapes["fault_list"]>("GET", "faults")).faults;
  }

  add(fault: Required<Pick<Fault, "preset">> & Fields<Fault>): Promise<Shapes["fault_list"]>;
  add(fault: Fields<Fault>): Promise<Shapes["held_fault"]>;
  add(fault: Fields<Fault>): Promise<Shapes["added_faults"]> {
    return this.control.call("POST", "faults", snakeCased(fault));
  }

  /** Remove one fault, or all. */
  async clear(id?: string): Promise<void> {
    await this.control.call("DELETE", id === undefined ? "faults" : `faults/${segment(id)}`);
  }
}

export class Findings extends Part {
  readonly #allowed = new Set<RuleName>();
  #failOn = process.env[FAIL_ON_VARIABLE]?.trim();
  #testEnd: number | undefined;

  list(): Promise<Finding[]> {
    return this.#read("false");
  }

  /** With what would be wrong if nothing more happened, such as a session left running. */
  final(): Promise<Finding[]> {
    return this.#read("true");
  }

  /** From here on, findings of these rules fail neither `check` nor the test. */
  allow(...rules: RuleName[]): void {
    for (const rule of rules) this.#allowed.add(rule);
  }

  /** The mildest finding that fails `check` and the test. The default is "error". */
  failOn(severity: "error" | "warning"): void {
    this.#failOn = severity;
  }

  /** Throws if there is an error finding, other than of these rules. */
  async check(...allow: RuleName[]): Promise<void> {
    const { errors } = await this.verdict(...allow);
    if (errors.length) throw new Error(errors.join("\n"));
  }

  /** The outcome as if the test ended here, the reasons for it, and the end of the journal. */
  verdict(...allow: RuleName[]): Promise<Shapes["verdict"]> {
    const moment = this.#testEnd === undefined ? { ended: "test" } : { teardown_after: this.#testEnd };
    const query = { allow: [...this.#allowed, ...allow].join(","), ...moment };
    return this.control.call("GET", "verdict", undefined, this.#failOn ? { ...query, fail_on: this.#failOn } : query);
  }

  /** @internal Waits for the test's last calls. Later verdicts take all that follows for its teardown. */
  async noteTestEnd(): Promise<void> {
    this.#testEnd = (await this.verdict()).cursor;
  }

  async #read(final: string): Promise<Finding[]> {
    return (await this.control.call<{ findings: Finding[] }>("GET", "findings", undefined, { final })).findings;
  }
}

/** Where a method takes a `sessionId`, the default is the latest session. */
export class Sessions extends Part {
  /** Oldest first. */
  async list(): Promise<Session[]> {
    return (await this.control.call<Shapes["session_list"]>("GET", "sessions")).sessions;
  }

  /** Speak as the user. With `asSound`, a voice says it in the room. */
  async speak(text: string, sessionId?: string, { asSound = false }: { asSound?: boolean } = {}): Promise<void> {
    await this.control.call("POST", `${await this.#path(sessionId)}/speak`, { text, as_sound: asSound });
  }

  /** Have an ElevenLabs agent call a client tool. Throws if no result comes in `timeout` real milliseconds. */
  async callTool(
    name: string,
    parameters: Record<string, unknown> = {},
    { timeout = 5000, sessionId }: { timeout?: number; sessionId?: string } = {},
  ): Promise<Shapes["tool_call"]> {
    const path = `${await this.#path(sessionId)}/tool-calls`;
    const call = await this.control.call<Shapes["tool_call"]>("POST", path, { name, parameters }, { wait: timeout / 1000 });
    if (call.answered) return call;
    throw new Error(`no client_tool_result came for the call ${call.tool_call_id}`);
  }

  /** Have the service end a session. */
  async end(reason?: EndReason, sessionId?: string): Promise<void> {
    await this.control.call("POST", `${await this.#path(sessionId)}/end`, { reason });
  }

  /** What a LITE session has been sent, as a WAV file. */
  async audio(sessionId?: string): Promise<Uint8Array> {
    return this.control.bytes("GET", `${await this.#path(sessionId)}/audio`);
  }

  async #path(sessionId: string | undefined): Promise<string> {
    const id = sessionId ?? (await this.list()).at(-1)?.id;
    if (id === undefined) throw new Error("the account has no session yet");
    return `sessions/${segment(id)}`;
  }
}

/** The backend's customers. */
export class Customers extends Part {
  async list(): Promise<Customer[]> {
    return (await this.control.call<Shapes["customer_list"]>("GET", "customers")).customers;
  }

  /** Whatever is left out is generated, the `api_key` too. */
  add(fields: Fields<Shapes["customer"]> = {}): Promise<Customer> {
    return this.control.call("POST", "customers", snakeCased(fields));
  }

  conversation(apiKey: string, id: string): Promise<Shapes["conversation"]> {
    return this.control.call("GET", `customers/${segment(apiKey)}/conversations/${segment(id)}`);
  }
}
