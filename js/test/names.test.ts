// What users may rely on. public_names.txt may gain lines, but never change or lose one.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exportedNames } from "./names.js";

const ROOT = join(__dirname, "..");

test("the public names are those that are pinned", () => {
  const { bin, exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")) as Record<"bin" | "exports", Record<string, string>>;
  const code = Object.entries(exports).filter(([, file]) => file.endsWith("js"));
  const entries = Object.fromEntries(code.map(([entry, file]) => [entry, join(ROOT, file.replace(/\.(m?)js$/, ".d.$1ts"))]));
  const names = [
    ...Object.keys(bin).map((name) => `command ${name}`),
    ...Object.keys(exports).map((entry) => `entry ${entry}`),
    ...exportedNames(entries, join(ROOT, "build")),
  ];
  expect(names.sort()).toEqual(readFileSync(join(__dirname, "public_names.txt"), "utf8").trimEnd().split("\n"));
}, 60_000);
