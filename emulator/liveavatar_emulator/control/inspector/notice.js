// A line that says why something did not work.

import { byId } from "./dom.js";

const NOTICE_MS = 6000;
let timer;

export function notify(text) {
  byId("notice").textContent = text;
  clearTimeout(timer);
  timer = setTimeout(() => (byId("notice").textContent = ""), NOTICE_MS);
}
