// A thread that starts a command while the main one is blocked, and then keeps its pipes open.
import { spawn } from "node:child_process";
import { type MessagePort, workerData } from "node:worker_threads";
import { firstLineOf, IN_BACKGROUND } from "./child.js";

export interface Order {
  command: [string, string[]];
  port: MessagePort;
  done: Int32Array;
}
export type Outcome = { line: string } | { error: string };

const { command, port, done } = workerData as Order;

function report(outcome: Outcome): void {
  port.postMessage(outcome);
  Atomics.store(done, 0, 1);
  Atomics.notify(done, 0);
}

firstLineOf(spawn(...command, IN_BACKGROUND)).then(
  (line) => {
    report({ line });
  },
  (error: unknown) => {
    report({ error: (error as Error).message });
  },
);
