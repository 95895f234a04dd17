import { randomBytes } from "node:crypto";
import { Control, snakeCased } from "./control.js";
import { Journal, type WaitOptions } from "./journal.js";
import { Clock, Customers, Faults, Findings, Sessions } from "./parts.js";
import type { Entry, EntryName, Fields, Settings, Shapes } from "./types.js";
import { Bridge, type User, type Worker, type WorkerOptions } from "./worker.js";

export interface AccountOptions {
  /** A random one by default. */
  apiKey?: string;
  adminToken?: string | undefined;
  /** The real milliseconds for which `waitFor` waits, unless it is told otherwise. */
  timeout?: number | undefined;
}

/** One account on an emulator, as a test sees it. */
export class LiveAvatar {
  readonly clock: Clock;
  readonly faults: Faults;
  readonly journal: Journal;
  readonly findings: Findings;
  readonly sessions: Sessions;
  readonly customers: Customers;
  readonly #adminToken: string | undefined;
  readonly #workers: Bridge[] = [];

  /** Opens an account on the emulator at `url`. */
  static async open(url: string, options: AccountOptions = {}): Promise<LiveAvatar> {
    const apiKey = options.apiKey ?? `test-${randomBytes(12).toString("hex")}`;
    const control = new Control(url.replace(/\/+$/, ""), apiKey, options.adminToken);
    const { headers } = await control.call<Shapes["claiming_headers"]>("POST", "calls/claim");
    return new LiveAvatar(control.url, apiKey, headers, control, options);
  }

  private constructor(
    readonly url: string,
    readonly apiKey: string,
    /** Added to a call that an app makes with its own key, these bring it to this account. */
    readonly headers: Readonly<Record<string, string>>,
    readonly control: Control,
    { timeout, adminToken }: AccountOptions,
  ) {
    this.#adminToken = adminToken;
    this.clock = new Clock(control);
    this.faults = new Faults(control);
    this.journal = new Journal(control, timeout);
    this.findings = new Findings(control);
    this.sessions = new Sessions(control);
    this.customers = new Customers(control);
  }

  /** Short for `journal.wait`. */
  waitFor(name: EntryName, options?: WaitOptions): Promise<Entry> {
    return this.journal.wait(name, options);
  }

  async configure(settings: Fields<Settings>): Promise<void> {
    await this.control.call("PATCH", "account", snakeCased(settings));
  }

  settings(): Promise<Required<Settings> & { credits_spent: number }> {
    return this.control.call("GET", "account");
  }

  /** Adds to the catalogue, and returns the items with their ids. */
  stock(lists: Fields<Shapes["catalogue"]>): Promise<Shapes["stocked"]> {
    return this.control.call("POST", "catalogue", snakeCased(lists));
  }

  /** Waits until no LLM call or speech model is running, as before the clock is advanced. `timeout` is in real milliseconds. */
  async settle({ timeout = 120_000 }: { timeout?: number } = {}): Promise<void> {
    const { in_flight } = await this.control.call<Shapes["in_flight"]>("GET", "in-flight", undefined, { wait: timeout / 1000 });
    if (in_flight) throw new Error(`${String(in_flight)} calls to models are still running after ${String(timeout)} ms`);
  }

  /**
   * Starts a LiveKit agent's worker, such as "node agent.js dev", and resolves once it has registered.
   * It is redirected as under `exec`, with this account's keys. It is stopped with the test, at the latest.
   */
  async worker(command: string | readonly string[], options: WorkerOptions = {}): Promise<Worker> {
    const bridge = new Bridge(this.#adminToken);
    this.#workers.push(bridge);
    try {
      return await bridge.start(this.url, this.apiKey, command, options);
    } catch (error) {
      await bridge.stop();
      throw error;
    }
  }

  /** Enter the room of a LITE session, by default the latest, as its agent's user. */
  async join(sessionId?: string): Promise<User> {
    const bridge = new Bridge(this.#adminToken);
    this.#workers.push(bridge);
    return bridge.joinSession(this.url, this.apiKey, sessionId);
  }

  /** @internal */
  async stopWorkers(): Promise<void> {
    await Promise.all(this.#workers.map((each) => each.stop()));
  }

  /** Ends its workers and sessions, and forgets it. */
  async close(): Promise<void> {
    await this.stopWorkers();
    await this.control.call("DELETE", "account");
  }
}
