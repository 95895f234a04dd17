#!/usr/bin/env node
// `npx liveavatar-testkit`: the Python command, with our streams, signals and exit status.
import { spawn } from "node:child_process";
import { constants } from "node:os";
import { isatty } from "node:tty";
import { endWithUs } from "./child.js";
import { commandLine } from "./python.js";

const CANNOT_START = 3;
const LOOK_MS = 200;

function fail(error: unknown): never {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exit(CANNOT_START);
}

function hasGone(parent: number): boolean {
  if (process.platform !== "win32") return process.ppid !== parent;
  // Windows gives an orphan no new parent.
  try {
    return !process.kill(parent, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}

function main(args: string[]): void {
  const parent = process.ppid;
  const child = spawn(...commandLine(args), { stdio: "inherit" });
  endWithUs(child, "KILL");
  child.on("error", fail);
  child.on("exit", (status, signal) => process.exit(status ?? 128 + (signal ? constants.signals[signal] : 0)));
  if (process.platform === "win32") {
    // The console sends these to both of us, and `kill` would end the command with no time to clean up.
    for (const signal of ["SIGINT", "SIGBREAK", "SIGHUP"] as const) process.on(signal, () => undefined);
  } else {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
      // A terminal sends Ctrl-C to both of us.
      process.on(signal, () => (signal === "SIGINT" && isatty(0)) || child.kill(signal));
    }
  }
  // To the command, we are the parent.
  if (args[0] === "serve" && args.includes("--exit-with-parent")) {
    setInterval(() => hasGone(parent) && child.kill(), LOOK_MS);
  }
}

try {
  main(process.argv.slice(2));
} catch (error) {
  fail(error);
}
