// A test for each row of cases.json.
import { readFileSync } from "node:fs";
import { test } from "liveavatar-testkit/vitest";

for (const { name, headers, body, fault, allow } of JSON.parse(readFileSync("cases.json", "utf8"))) {
  test(name, async ({ liveavatar }) => {
    if (fault) await liveavatar.faults.add(fault);
    if (allow) liveavatar.findings.allow(allow);
    const request = { method: "POST", headers: { ...headers, "X-API-KEY": liveavatar.apiKey }, body: JSON.stringify(body) };
    await fetch(`${liveavatar.url}/v1/sessions/token`, request);
  });
}
