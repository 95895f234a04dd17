// Nothing here is a global, since happy-dom and jsdom put a browser's in their place.
import { Buffer } from "node:buffer";
import http from "node:http";
import https from "node:https";
import { URL } from "node:url";

export const ADMIN_TOKEN_VARIABLE = "LIVEAVATAR_TESTKIT_ADMIN_TOKEN";
const TIMEOUT_MS = 30_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
// Taken now, since a test may replace them with mocks.
const [requestHttp, requestHttps] = [http.request, https.request];

type Query = Record<string, string | number | undefined>;

/** The emulator refused the call, or with `status` 0, could not be reached. */
export class ControlError extends Error {
  override name = "ControlError";

  constructor(
    readonly status: number,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** Any route of the control API, for one account. */
export class Control {
  readonly #headers: Record<string, string>;

  constructor(
    readonly url: string,
    apiKey: string,
    adminToken = process.env[ADMIN_TOKEN_VARIABLE],
  ) {
    this.#headers = { "X-API-KEY": apiKey, ...(adminToken ? { "X-Admin-Token": adminToken.trim() } : {}) };
  }

  /** `path` is below /_emulator, such as "clock/advance". */
  async call<Reply>(method: string, path: string, body?: unknown, query: Query = {}): Promise<Reply> {
    const text = (await this.bytes(method, path, body, query)).toString();
    return this.#parse(200, text) as Reply;
  }

  async bytes(method: string, path: string, body?: unknown, query: Query = {}): Promise<Buffer> {
    const url = new URL(`${this.url}/_emulator/${path}`);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const timeout = Math.min(Math.ceil(TIMEOUT_MS + 1000 * Number(query.wait ?? 0)), LONGEST_TIMER_MS);
    const text = body === undefined ? undefined : JSON.stringify(body);
    const { status, data } = await exchange(url, { method, headers: this.#headers, timeout }, text).catch((cause: unknown) => {
      throw new ControlError(0, `no answer from the emulator at ${this.url}`, { cause });
    });
    if (status >= 200 && status < 300) return data;
    const { error } = this.#parse(status, data.toString()) as { error?: unknown };
    throw typeof error === "string" ? new ControlError(status, error) : this.#foreign(status);
  }

  #parse(status: number, text: string): object {
    try {
      return Object(JSON.parse(text)) as object;
    } catch {
      throw this.#foreign(status);
    }
  }

  #foreign(status: number): ControlError {
    return new ControlError(status, `${this.url} answered ${String(status)}, but not as an emulator does`);
  }
}

function exchange(url: URL, options: http.RequestOptions, body: string | undefined): Promise<{ status: number; data: Buffer }> {
  return new Promise((resolve, reject) => {
    // A connection of its own, since the global agent may be the app's proxy.
    const request = (url.protocol === "https:" ? requestHttps : requestHttp)(url, { ...options, agent: false }, (reply) => {
      const chunks: Buffer[] = [];
      reply.on("data", (chunk: Buffer) => chunks.push(chunk)).on("error", reject);
      reply.on("end", () => {
        resolve({ status: reply.statusCode ?? 0, data: Buffer.concat(chunks) });
      });
    });
    // Node would send the body of a DELETE with no length.
    if (body !== undefined) request.setHeader("Content-Type", "application/json").setHeader("Content-Length", Buffer.byteLength(body));
    request.on("error", reject).on("timeout", () => request.destroy(new Error("it took too long")));
    request.end(body);
  });
}

/** The top level only: a body or a header further down is the caller's own text. */
export function snakeCased(fields: object): Record<string, unknown> {
  const snake = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [snake(name), value]));
}
