import { type ChildProcess, type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { clearTimeout, setTimeout } from "node:timers";

const START_MS = 60_000;
const KEPT_CHARACTERS = 4000;

/** Gives a child a group of its own, or on Windows a hidden console, so that on Ctrl-C it outlasts the tests that use it. */
export const IN_BACKGROUND = { detached: process.platform !== "win32", windowsHide: true };

/** Has a child get `signal` if this process ends first, even by SIGKILL. On Windows, Node ends its children by itself. */
export function endWithUs(child: ChildProcess, signal: "KILL" | "TERM"): void {
  if (process.platform === "win32" || child.pid === undefined) return;
  // The shell's input closes however we end.
  const script = `read -r line; kill -s ${signal} ${String(child.pid)}`;
  const guard = spawn("/bin/sh", ["-c", script], { stdio: ["pipe", "ignore", "ignore"], detached: true });
  guard.on("error", () => undefined).unref(); // A system with no shell goes without.
  // First of all, since the id is now free for another process.
  child.prependListener("exit", () => guard.kill("SIGKILL"));
}

/** Resolves with the first line that a new child prints. If it prints none, its errors are thrown. */
export function firstLineOf(child: ChildProcessWithoutNullStreams): Promise<string> {
  let said = "";
  child.stderr.setEncoding("utf8").on("data", (text: string) => (said = (said + text).slice(-KEPT_CHARACTERS)));
  return new Promise((resolve, reject) => {
    const fail = (why: string) => {
      clearTimeout(timer);
      child.kill();
      reject(new Error(`the emulator did not start: ${why}`));
    };
    const timer = setTimeout(fail, START_MS, `it took over ${String(START_MS / 1000)} s`);
    const onClose = () => {
      fail(said.trim().replace(/^error: /, ""));
    };
    child.on("close", onClose).on("error", (error) => {
      fail(error.message);
    });
    createInterface(child.stdout).once("line", (line) => {
      clearTimeout(timer);
      child.off("close", onClose);
      resolve(line);
    });
  });
}
