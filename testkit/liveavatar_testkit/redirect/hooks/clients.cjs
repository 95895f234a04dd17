// Two kinds of client that the forwarder cannot serve as they are.
const http = require("node:http");
const http2 = require("node:http2");
const https = require("node:https");
const { Duplex, PassThrough, pipeline } = require("node:stream");
const { promisify } = require("node:util");

const ONLY_IN_HTTP1 = ["connection", "keep-alive", "transfer-encoding", "upgrade"];
const without = (headers, isLeftOut) => Object.fromEntries(Object.entries(headers ?? {}).filter(([name]) => !isLeftOut(name.toLowerCase())));

// axios 1.13 hands a proxy the whole https request, and so loses its own `ca` and `cert`.
function bypassOurProxy(port) {
  const request = http.request;
  http.request = function (options, ...rest) {
    if (Number(options?.port) !== port || !options.agents || !/^https:/.test(options.path)) return request.call(this, options, ...rest);
    const url = new URL(options.path);
    const place = { protocol: url.protocol, host: undefined, hostname: url.hostname.replace(/^\[|\]$/g, ""), port: url.port, path: url.pathname + url.search };
    const headers = without(options.headers, (name) => name === "proxy-authorization");
    return https.request({ ...options, ...place, headers, agent: options.agents.https }, ...rest);
  };
}

// The emulator speaks HTTP/1.1, so a server in this process translates.
function bridgeHttp2(isRedirected) {
  const connect = http2.connect;
  http2.connect = function (authority, ...rest) {
    const url = new URL(authority.href ?? (typeof authority === "string" ? authority : "http://other"));
    if (url.protocol !== "https:" || url.port || !isRedirected(url.hostname)) return connect.call(this, authority, ...rest);
    const [options, listener] = typeof rest[0] === "function" ? [{}, rest[0]] : rest;
    const server = http2.createServer((asked, reply) => {
      const headers = without(asked.headers, (name) => name.startsWith(":"));
      const call = https.request(url.origin + asked.url, { method: asked.method, headers }, (got) => {
        reply.writeHead(got.statusCode, without(got.headers, (name) => ONLY_IN_HTTP1.includes(name)));
        pipeline(got, reply, () => {});
      });
      call.on("error", () => asked.stream.close(http2.constants.NGHTTP2_INTERNAL_ERROR));
      asked.pipe(call);
    });
    const [up, down] = [new PassThrough(), new PassThrough()];
    const end = (readable, writable) => Duplex.from({ readable, writable }).on("error", () => {});
    server.emit("connection", end(up, down));
    return connect.call(this, authority, { ...options, createConnection: () => end(down, up) }, listener);
  };
  http2.connect[promisify.custom] = (authority, options) =>
    new Promise((resolve, reject) => {
      const session = http2.connect(authority, options, () => resolve(session.off("error", reject))).once("error", reject);
    });
}

module.exports = function mendClients(settings, isRedirected) {
  if (settings.spare_proxy_port) bypassOurProxy(settings.spare_proxy_port);
  bridgeHttp2(isRedirected);
};
