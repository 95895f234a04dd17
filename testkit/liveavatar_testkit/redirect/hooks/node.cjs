// Loaded into each Node process of a redirected command: sends its sockets to the forwarder.
// It is joined into one file with its settings, and with the `parts` that lie beside it.
const fs = require("node:fs");
const { syncBuiltinESMExports } = require("node:module");
const net = require("node:net");
const path = require("node:path");
const tls = require("node:tls");

let settings, local;
const refused = new Set();
const HTTPS = 443;
const INSTALLED = Symbol.for("liveavatar-testkit.hook");

const plain = (host) => String(host || "localhost").toLowerCase().replace(/^\[|\]$|\.$/g, "");

function refusal(host) {
  const isService = settings.replaced_hosts.includes(host);
  if (!isService && (!settings.offline || local.test(host) || settings.let_through.includes(host))) return null;
  if (!refused.has(host)) {
    refused.add(host);
    try {
      fs.appendFileSync(settings.refused_file, `${JSON.stringify(host).slice(1, -1)}\n`);
    } catch {
      // The run is over, and nobody is left to list it.
    }
  }
  const why = isService ? "is redirected only as https" : "is offline";
  return Object.assign(new Error(`liveavatar-testkit: ${host} ${why}`), { code: "ECONNREFUSED" });
}

function patchConnect() {
  const connect = net.Socket.prototype.connect;
  net.Socket.prototype.connect = function (...args) {
    const [options, callback] = Array.isArray(args[0]) ? args[0] : net._normalizeArgs(args);
    if (options.path) return connect.apply(this, args);
    const host = plain(options.host);
    if (settings.hosts.includes(host) && Number(options.port) === HTTPS) {
      const forwarder = { host: "127.0.0.1", port: settings.tls_port, family: 4 };
      return connect.call(this, { ...options, ...forwarder }, callback);
    }
    const error = refusal(host);
    if (!error) return connect.apply(this, args);
    // As a failed look-up, so that the error comes when and where a client expects one.
    const lookup = (name, how, done) => setImmediate(done, error);
    return connect.call(this, { ...options, host: "refused.invalid", lookup }, callback);
  };
}

// A client with a `ca` of its own does not read NODE_EXTRA_CA_CERTS.
function patchTrust() {
  const connect = tls.connect;
  let secureContext;
  tls.connect = function (...args) {
    const given = args.find((each) => typeof each === "object" && each) ?? {};
    const host = given.servername || given.host || (typeof args[1] === "string" && args[1]);
    if (!settings.hosts.includes(plain(host))) return connect.apply(this, args);
    secureContext ??= tls.createSecureContext({ ca: settings.authority });
    const others = args.filter((each) => each !== given);
    const callback = typeof others.at(-1) === "function" ? [others.pop()] : [];
    return connect.call(this, ...others, { ...given, secureContext }, ...callback);
  };
}

// `npm run` passes on the proxy in an .npmrc, and axios prefers it to ours.
function exemptFromNpmsProxy({ env }) {
  if (env.npm_config_https_proxy || env.npm_config_proxy) {
    env.npm_config_no_proxy = [...settings.hosts, env.npm_config_no_proxy ?? env.no_proxy].join(",");
  }
}

module.exports = function install(given, parts) {
  // Of runs that were started inside each other, the innermost comes first.
  if (globalThis[INSTALLED]) return;
  // Deno obeys HTTPS_PROXY, and would ask its user's leave for each thing that we touch.
  if (globalThis.Deno) return;
  settings = given;
  local = new RegExp(settings.local_pattern);
  Object.defineProperty(globalThis, INSTALLED, { value: {} });
  const isOurs = (host) => settings.replaced_hosts.includes(host) || local.test(host);
  parts["claims.cjs"](globalThis[INSTALLED], (host) => isOurs(plain(host)));
  parts["clients.cjs"](settings, (host) => settings.hosts.includes(plain(host)));
  patchConnect();
  patchTrust();
  // A test runner's main process loads this file itself, and what it starts is not part of the run.
  if (process.env.NODE_OPTIONS?.includes(path.basename(settings.folder))) {
    parts["children.cjs"](settings);
    exemptFromNpmsProxy(process);
  }
  syncBuiltinESMExports();
};
