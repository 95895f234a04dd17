// The account's findings. Those of the session that is shown stand apart, to tell whether a fix worked.

import { findingCallout } from "./detail.js";
import { placesOf } from "./diagram.js";
import { byId, element, fill } from "./dom.js";

// `reveal` is given the `seq` of the latest entry that made the mistake.
export function showFindings({ overview: { findings }, session, shown }, reveal) {
  const count = byId("finding-count");
  count.textContent = findings.length || "";
  count.className = `tag ${findings.some((finding) => finding.severity === "error") ? "error" : "warning"}`;
  const own = new Set(shown.map((entry) => entry.seq));
  const [here, elsewhere] = [[], []];
  for (const finding of findings) {
    const seq = placesOf(finding).findLast((each) => own.has(each));
    const isHere = seq || !session || finding.session_id === session.id;
    (isHere ? here : elsewhere).push([finding, seq ?? placesOf(finding).at(-1)]);
  }
  const box = ([finding, seq]) => {
    const made = findingCallout(finding);
    made.append(element("button", { onclick: () => reveal(seq) }, "Show the message"));
    return made;
  };
  const none = elsewhere.length ? "No mistakes seen in this session." : "No mistakes seen so far.";
  fill(byId("findings"), [here, elsewhere], () => [
    here.length ? here.map(box) : element("p", { class: "empty" }, none),
    elsewhere.length > 0 && [element("h3", {}, "Elsewhere in this account"), ...elsewhere.map(box)],
  ]);
}
