// The choice of account. The page never changes it: it says when another one is called.

import { byId, credits, element, fill } from "./dom.js";

// By handle, how many entries an account had when the page opened, or last showed it.
let seen = null;

const labelOf = ({ handle, key }) => `${key} · ${handle.slice(0, 4)}`;

// Accounts come longest unused first.
export const firstToShow = (accounts) =>
  accounts.findLast((account) => account.active_sessions) ?? accounts.findLast((account) => account.entries);

// `shown` is a handle, which may be of an account that is gone. `settings` are that account's.
export function showAccounts(accounts, shown, settings) {
  const current = accounts.find(({ handle }) => handle === shown);
  const options = accounts.map((each) => [each.handle, labelOf(each) + (each.active_sessions ? ` · ${each.active_sessions} active` : "")]);
  if (!current) options.push([shown ?? "", shown ? `${shown.slice(0, 4)} · not open` : "Choose one"]);
  fill(byId("account"), options.sort(), () => options.map(([value, text]) => element("option", { value }, text)));
  byId("account").value = shown ?? "";
  byId("account-bar").hidden = !accounts.length;
  const left = settings?.credits == null ? "" : `, ${settings.credits} left`;
  byId("account-facts").textContent = settings ? `${settings.dialect} dialect · ${credits(settings.credits_spent)} spent${left}` : "";

  const mark = ({ opened_at, entries }) => `${opened_at} ${entries}`;
  seen ??= new Map(accounts.map((each) => [each.handle, mark(each)]));
  if (current) seen.set(shown, mark(current));
  const called = accounts.findLast((each) => each.entries && seen.get(each.handle) !== mark(each));
  Object.assign(byId("elsewhere"), { hidden: !called, value: called?.handle ?? "" });
  if (called) fill(byId("elsewhere"), labelOf(called), (label) => `New traffic in ${label}`);
}
