// The test of a Node worker that test_agent_workers.py has for pytest.
import { test, expect } from "liveavatar-testkit/vitest";

test("a worker hears the user and answers", { timeout: 150_000 }, async ({ liveavatar }) => {
  const worker = await liveavatar.worker(["node", process.env.WORKER, "dev"], { offline: true, env: { LIVEKIT_AGENT_NAME: "echo" } });
  const user = await worker.join("lobby", { identity: "ann" });
  expect([worker.agentName, user.room, user.identity]).toEqual(["echo", "lobby", "ann"]);
  const heard = user.waitForTranscription();
  await user.play("question.wav");
  expect(await heard).toBe("When are you open?");
  await user.waitForState("speaking");
  expect(await user.waitForReply()).toBe("You said: When are you open?");
  await user.type("Thanks");
  expect(await user.waitForReply()).toBe("You said: Thanks");
  await expect(user.waitForReply({ timeout: 10 })).rejects.toThrow(/no reply within 0.01 s.*The journal ends with/s);
  const heardAgain = user.waitForTranscription();
  await user.speak("Goodbye");
  // Its own listener takes any sound for that question.
  expect(await heardAgain).toBe("When are you open?");
  await user.leave();
  await worker.stop();
  await liveavatar.waitFor("job.ended", { body: { cause: "room_closed" } });
  expect(await worker.output()).toContain("1 job, 0 errors");
  expect(await liveavatar.findings.final()).toEqual([]);
  await expect(worker.join()).rejects.toThrow("the worker is not running");
});
