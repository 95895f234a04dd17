// Lets one process at a time install into a folder.
// The holder shows that it lives by touching the file. A process id would not: containers reuse those, and may share a cache.
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { Worker } from "node:worker_threads";

const LOOK_MS = 200;
// Counted in looks and not by the clock, so that a machine which wakes from sleep takes no lock for dead.
const LOOKS_UNTIL_DEAD = 50;
// In a thread, since the main one is blocked by the installer.
const HEARTBEAT = `
  const { utimes } = require("node:fs");
  const { workerData } = require("node:worker_threads");
  setInterval(() => utimes(workerData, new Date(), new Date(), () => {}), ${String(LOOK_MS)});
`;

export class InstallLock {
  readonly #token = randomUUID();
  #heartbeat: Worker | undefined;
  #touched: number | undefined;
  #quietLooks = 0;

  constructor(readonly path: string) {}

  take(): boolean {
    try {
      fs.writeFileSync(this.path, this.#token, { flag: "wx" });
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      // Windows says EPERM of a file that is being deleted.
      if (code === "EEXIST" || (code === "EPERM" && this.#quietLooks < LOOKS_UNTIL_DEAD)) return false;
      throw error;
    }
    this.#heartbeat = new Worker(HEARTBEAT, { eval: true, workerData: this.path, execArgv: [], env: {} });
    this.#heartbeat.unref();
    return true;
  }

  /** False once another process has taken us for dead, as after Ctrl-Z. */
  isOurs(): boolean {
    return readIfThere(this.path) === this.#token;
  }

  release(): void {
    void this.#heartbeat?.terminate();
    if (this.isOurs()) fs.rmSync(this.path, { force: true });
  }

  /** Blocks for a moment, and removes the lock of a holder that has died. */
  wait(): void {
    const touched = touchedAt(this.path);
    this.#quietLooks = touched === this.#touched ? this.#quietLooks + 1 : 0;
    this.#touched = touched;
    if (this.#quietLooks >= LOOKS_UNTIL_DEAD) fs.rmSync(this.path, { force: true });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOOK_MS);
  }
}

export function touchedAt(path: string): number | undefined {
  try {
    return fs.statSync(path).mtimeMs;
  } catch {
    return undefined;
  }
}

export function readIfThere(path: string): string | undefined {
  try {
    return fs.readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
}
