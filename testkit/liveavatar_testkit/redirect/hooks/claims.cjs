// Carries a test's identity through an app's server: from the request that the server is answering
// to the calls that it makes meanwhile, to the emulator or to another server on this machine.
const { AsyncLocalStorage } = require("node:async_hooks");
const channels = require("node:diagnostics_channel");
const http = require("node:http");
const https = require("node:https");
const net = require("node:net");

const [ACCOUNT, PROOF] = ["x-testkit-account", "x-testkit-proof"];

function claimOf({ headers }) {
  if (!headers?.[ACCOUNT]) return undefined;
  if (headers[PROOF]) return { [ACCOUNT]: headers[ACCOUNT], [PROOF]: headers[PROOF] };
  // The emulator would refuse this from a foreign page, but cannot see that it came from one.
  const isForeign = headers.origin && headers.origin.replace(/^\w+:\/\//, "") !== headers.host;
  return isForeign ? undefined : { [ACCOUNT]: headers[ACCOUNT] };
}

function patchServers(storage) {
  const emit = net.Server.prototype.emit;
  net.Server.prototype.emit = function (event, request, ...rest) {
    if (event !== "request" && event !== "upgrade") return emit.apply(this, arguments);
    const claim = claimOf(request ?? {});
    if (claim) {
      // A body's events come from the connection, outside the handler's context.
      const emitOnRequest = request.emit.bind(request);
      request.emit = (...args) => storage.run(claim, emitOnRequest, ...args);
    }
    return storage.run(claim, () => emit.call(this, event, request, ...rest));
  };
}

function patchClients(headersFor) {
  channels.subscribe("undici:request:create", ({ request }) => {
    const has = String(request.headers).toLowerCase().includes(ACCOUNT);
    for (const [name, value] of has ? [] : headersFor(new URL(request.origin).host)) request.addHeader(name, value);
  });
  for (const client of [http, https]) {
    const original = client.request;
    client.request = function (...args) {
      const request = original.apply(this, args);
      const isOpen = !request.headersSent && !request.hasHeader(ACCOUNT);
      for (const [name, value] of isOpen ? headersFor(request.getHeader("host")) : []) request.setHeader(name, value);
      return request;
    };
    client.get = (...args) => client.request(...args).end();
  }
}

// A test that runs in this process puts its own headers in `shared.claim`.
module.exports = function carryClaims(shared, isOurs) {
  const storage = new AsyncLocalStorage();
  patchServers(storage);
  patchClients((host) => {
    const claim = storage.getStore() ?? shared.claim;
    return claim && isOurs(String(host).replace(/:\d+$/, "")) ? Object.entries(claim) : [];
  });
};
