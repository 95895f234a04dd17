import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test, vi } from "vitest";

const env = { ...process.env, LIVEAVATAR_TESTKIT_PYTHON: join(__dirname, "../../.venv/bin/python") };
const node = (...args: string[]) => spawn(process.execPath, args, { env, cwd: __dirname, stdio: ["ignore", "pipe", "inherit"] });

vi.setConfig({ testTimeout: 90_000 });

test("killing the command ends the emulator, and what it runs", async () => {
  const command = node("../build/cli.js", "exec", "--quiet", "--port", "0", "--", "sh", "-c", "echo begun; sleep 100");
  await once(command.stdout, "readable");
  command.kill("SIGKILL");
  // The pipe closes once all who share it have gone.
  expect(await text(command.stdout)).toBe("begun\n");
});

test("a program that forgets to stop its emulator ends, and so does that", async () => {
  const program = node("--eval", 'require("liveavatar-testkit").startEmulator().then(({ url }) => console.log(url))');
  const [url] = await Promise.all([text(program.stdout), once(program, "exit")]);
  const knock = () => {
    const socket = connect(Number(new URL(url).port), "127.0.0.1");
    return once(socket, "connect").finally(() => socket.destroy());
  };
  await vi.waitFor(() => expect(knock()).rejects.toThrow("ECONNREFUSED"), { timeout: 60_000 });
});
