// A parent may give its child an environment of its own making. This puts our variables back.
const children = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");
const threads = require("node:worker_threads");

const OF_A_RUN = /liveavatar-\w{8}[/\\]\w+$/;
const isWindows = process.platform === "win32";

// `env` with what it lacks.
function restored(env, { values, lists }) {
  const result = {};
  for (const name in env) if (env[name] !== undefined) result[name] = env[name];
  const names = Object.keys(result);
  const spelt = (name) => names.find((each) => each.toUpperCase() === name.toUpperCase() && result[each]);
  for (const [name, value] of Object.entries(values)) if (!spelt(name)) result[name] = value;
  for (const [listed, [entry, separator]] of Object.entries(lists)) {
    const name = (isWindows && spelt(listed)) || listed;
    const own = String(result[name] ?? "");
    // Yarn puts a `node` of its own first, and a profiler its `sitecustomize`.
    const isHidden = separator === path.delimiter && !OF_A_RUN.test(own.split(separator)[0]);
    // With no PATH, the system has one.
    if ((isHidden || !own.includes(entry)) && (own || listed !== "PATH")) result[name] = own ? entry + separator + own : entry;
  }
  return result;
}

function patchChildren(restore) {
  const spawn = children.ChildProcess.prototype.spawn;
  children.ChildProcess.prototype.spawn = function (options) {
    const given = (options.envPairs ?? []).map((pair) => /^(.[^=]*)=(.*)$/s.exec(pair)?.slice(1) ?? [pair, ""]);
    const envPairs = Object.entries(restore(Object.fromEntries(given))).map((pair) => pair.join("="));
    return spawn.call(this, { ...options, envPairs });
  };
  for (const name of ["spawnSync", "execFileSync", "execSync"]) {
    const original = children[name];
    children[name] = function (command, ...rest) {
      const at = name !== "execSync" && (Array.isArray(rest[0]) || (!rest[0] && rest[1])) ? 1 : 0;
      if (typeof (rest[at] ?? {}) === "object") rest[at] = { ...rest[at], env: restore(rest[at]?.env ?? process.env) };
      return original.call(this, command, ...rest);
    };
  }
  threads.Worker = new Proxy(threads.Worker, {
    construct(Worker, [file, options], target) {
      const hasOwn = typeof options?.env === "object" && options.env;
      return Reflect.construct(Worker, [file, hasOwn ? { ...options, env: restore(options.env) } : options], target);
    },
  });
}

module.exports = function keepChildren(settings) {
  let restoring;
  try {
    restoring = JSON.parse(fs.readFileSync(path.join(settings.folder, "variables.json"), "utf8"));
  } catch {
    return; // It runs as another user, or with limited permissions.
  }
  const restore = (env) => restored(env, restoring);
  patchChildren(restore);
  // For what starts children by other means. A shim has taken its own folder off the PATH.
  for (const [name, value] of Object.entries(restore(process.env))) if (process.env[name] !== value) process.env[name] = value;
};
