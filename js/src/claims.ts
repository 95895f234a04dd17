// Adds an account's claiming headers to the calls of a browser context.
// Playwright's extra headers would go to every host, so a route adds them.
import type { BrowserContext, Page, Route } from "@playwright/test";

export interface Claim {
  covers: (url: URL) => boolean;
  headers: Readonly<Record<string, string>>;
}
type Handler = Parameters<Page["route"]>[1];
type Overrides = { url?: string; headers?: Record<string, string> };

const claimsOf = new WeakMap<BrowserContext, Claim[]>();

/** Of the claims that cover a call, the latest counts. */
export async function addClaim(context: BrowserContext, claim: Claim): Promise<void> {
  const earlier = claimsOf.get(context);
  if (earlier) {
    earlier.push(claim);
    return;
  }
  const claims = [claim];
  claimsOf.set(context, claims);
  const claimOf = (url: URL) => claims.findLast(({ covers }) => covers(url));
  const claimed = <Given extends Overrides>(route: Route, given?: Given) => {
    const headers = claimOf(new URL(given?.url ?? route.request().url()))?.headers;
    return headers ? ({ ...given, headers: { ...(given?.headers ?? route.request().headers()), ...headers } } as Given) : given;
  };
  const addRoute = (target: BrowserContext | Page) => target.route((url) => !!claimOf(url), (route) => route.fallback(claimed(route)));

  // Routes that an open page has already would come before the context's.
  await Promise.all([context, ...context.pages()].map(addRoute));
  // A later route comes before ours, and may send the call on itself.
  const addHeaders = (route: Route) => {
    const [sendOn, fetch] = [route.continue.bind(route), route.fetch.bind(route)];
    route.continue = (options) => sendOn(claimed(route, options));
    route.fetch = (options) => fetch(claimed(route, options));
  };
  for (const target of [context, ...context.pages()]) beforeEachHandler(target, addHeaders);
  context.on("page", (page) => {
    beforeEachHandler(page, addHeaders);
  });
  const unrouteAll = context.unrouteAll.bind(context);
  context.unrouteAll = async (options) => {
    // Together, since the first may wait for handlers that are running.
    await Promise.all([unrouteAll(options), addRoute(context)]);
  };
}

function beforeEachHandler(target: Pick<Page, "route" | "unroute">, prepare: (route: Route) => void): void {
  const [route, unroute] = [target.route.bind(target), target.unroute.bind(target)];
  const wrappers = new WeakMap<Handler, Handler>();
  target.route = (url, handler, options) => {
    const wrapper: Handler =
      wrappers.get(handler) ??
      ((each, request) => {
        prepare(each);
        return handler(each, request) as unknown;
      });
    wrappers.set(handler, wrapper);
    return route(url, wrapper, options);
  };
  target.unroute = (url, handler) => unroute(url, handler && (wrappers.get(handler) ?? handler));
}
