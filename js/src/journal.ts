import { isDeepStrictEqual, types } from "node:util";
import { type Control, snakeCased } from "./control.js";
import type { Entry, EntryName, EntryPattern, Shapes } from "./types.js";

// Long enough for a dev server to compile a page, and short of Playwright's 30 s for a test.
const WAIT_MS = 20_000;
// The emulator ends a call after 300 s, so a longer wait takes several.
const LONGEST_CALL_MS = 240_000;
const ANYTHING = { $optional: { $not: { $absent: true } } };
// Taken now, since a test may fake the timers.
const uptime = process.uptime.bind(process);
const now = () => uptime() * 1000;

export const JOURNAL_HEADING = "The journal ends with:";

export type WaitOptions = EntryPattern & {
  /** In real milliseconds. */
  timeout?: number;
};

/** All that crossed any wire of the account. */
export class Journal {
  readonly #control: Control;
  readonly #awaited = new Set<number>();
  readonly #waitMs: number;

  constructor(control: Control, waitMs = WAIT_MS) {
    this.#control = control;
    this.#waitMs = waitMs;
  }

  /** Oldest first. */
  list(): Promise<Entry[]> {
    return this.find();
  }

  /** Every such entry so far. */
  async find(name?: EntryName, fields: EntryPattern = {}): Promise<Entry[]> {
    // Released tests pass with a value that no entry could have, so that only warns.
    const { entries = [], hint } = await this.#search({ ...fields, name }, now(), { lenient: true });
    if (hint) console.warn(`liveavatar.journal.find can find nothing: ${hint}`);
    return entries;
  }

  /** The first such entry that no earlier wait returned. */
  async wait(name?: EntryName, { timeout = this.#waitMs, ...fields }: WaitOptions = {}): Promise<Entry> {
    const deadline = now() + timeout;
    // It searches again only if a concurrent wait has taken the entry that it found.
    for (;;) {
      const { entries: [entry] = [], hint } = await this.#search({ ...fields, name }, deadline, { first: true, skip: [...this.#awaited] });
      if (!entry) throw await this.#timedOut(`no ${name ?? "such entry"} arrived within ${String(timeout)} ms${hint ? `. ${hint}` : ""}`);
      if (this.#awaited.has(entry.seq)) continue;
      this.#awaited.add(entry.seq);
      return entry;
    }
  }

  /** The emulator matches. Only regular expressions are run here, on the texts that it names. */
  async #search(fields: EntryPattern & { name: unknown }, deadline: number, options: Shapes["search_request"]): Promise<Shapes["search_result"]> {
    const regexes = new Map<string, RegExp>();
    const tested: Record<string, boolean> = {};
    const request = { ...options, pattern: patternOf(fields, regexes), tested };
    for (;;) {
      const left = Math.max(0, deadline - now());
      const wait = (Math.min(left, LONGEST_CALL_MS) / 1000).toFixed(3);
      const result = await this.#control.call<Shapes["search_result"]>("POST", "journal/search", request, { wait });
      if (result.entries && (result.entries.length || left <= LONGEST_CALL_MS)) return result;
      for (const { id, regex, text } of result.untested ?? []) tested[id] = text.search(regexes.get(regex) as RegExp) >= 0;
      if (!left) request.until = result.cursor; // Or a busy account would always have more to test.
    }
  }

  async #timedOut(failure: string): Promise<Error> {
    const { errors, warnings, journal } = await this.#control.call<Shapes["verdict"]>("GET", "verdict");
    return new Error([failure, ...errors, ...warnings, journalText(journal)].join("\n"));
  }
}

export function journalText(lines: string): string {
  return lines ? `${JOURNAL_HEADING}\n${lines}` : "No call has reached this account.";
}

/** As JSON. Each regular expression becomes a `$matches`, and is put in `regexes` under that text. */
function patternOf(fields: EntryPattern, regexes: Map<string, RegExp>): Record<string, unknown> {
  const pattern = snakeCased(fields);
  if (fields.headers) {
    pattern.headers = Object.fromEntries(Object.entries(fields.headers).map(([key, value]) => [key.toLowerCase(), value]));
  }
  function asJson(this: unknown, key: string, value: unknown): unknown {
    if (key === "$matches") {
      const regex = new RegExp(value as RegExp | string);
      regexes.set(String(regex), regex);
      return String(regex);
    }
    if (types.isRegExp(value)) return { $matches: value };
    // JSON would leave these out, and the pattern would then match too much.
    if (["function", "symbol"].includes(typeof value)) throw new TypeError(`${key}: a pattern holds JSON and regular expressions, not a ${typeof value}`);
    if (typeof value === "number" && Math.abs(value) === Infinity) return Math.sign(value) * Number.MAX_VALUE;
    // Released tests may match a list with `{}`, since to JavaScript it is an object too.
    if (key && isDeepStrictEqual(value, {})) return { $one_of: [{ $type: "object" }, { $type: "list" }] };
    return value === undefined && Array.isArray(this) ? ANYTHING : value;
  }
  return JSON.parse(JSON.stringify(pattern, asJson)) as Record<string, unknown>;
}
