// Runs after the inspector's traffic.js, in one script with it.
/* global byId, copyable, data, element, tag, traffic */

const TONES = { passed: "good", warned: "warning", failed: "error", "not judged": "fault" };
const { run, duration, aborted, totals, causes, scenarios } = data;
const baseUrlOf = (entry) => (entry.service === "proxy" ? run.proxy_url : run.emulator_url);

function screenshots(result) {
  const figure = ({ caption, url }) =>
    element("figure", {}, element("img", { src: url, alt: `The page: ${caption}` }), element("figcaption", { class: "muted" }, caption));
  return result.screenshots.length > 0 && element("div", { class: "screenshots" }, ...result.screenshots.map(figure));
}

function scenario(result) {
  const facts = [result.clause, run.dialects.length > 1 && result.dialect, `${result.duration.toFixed(2)} s`];
  const heading = element(
    "summary",
    {},
    element("span", { class: "muted" }, facts.filter(Boolean).join(" · ")),
    tag(result.outcome, TONES[result.outcome]),
    result.name,
  );
  const box = element("details", { class: "scenario", id: `scenario-${result.index}` }, heading);
  // Drawn when first opened: a run may hold thousands.
  box.ontoggle = () => {
    if (box.childElementCount > 1) return;
    const account = element(
      "div",
      { class: "account" },
      element("p", { class: "muted" }, result.place),
      result.explanation && element("pre", {}, result.explanation),
      copyable(result.repeat_command),
    );
    box.append(account, element("div", { class: "evidence" }, screenshots(result), traffic(result, baseUrlOf)));
  };
  return box;
}

function cause({ outcome, heading, text, first }) {
  const open = () => (byId(`scenario-${first}`).open = true);
  return element(
    "section",
    { class: "cause" },
    element("h2", {}, tag(outcome, TONES[outcome]), heading),
    element("div", { class: "evidence" }, element("pre", {}, text), screenshots(scenarios.find(({ index }) => index === first))),
    element("a", { href: `#scenario-${first}`, onclick: open }, "Show its sequence diagram"),
  );
}

const about = [duration && `${duration.toFixed(1)} s`, ...(run ? [...[run.app, run.proxy].map((name) => name && `under test: ${name}`), `seed ${run.seed}`, `dialect ${run.dialects.join(" and ")}`, run.door_reason] : [])];
const parts = [
  element("h1", {}, totals.join(", ") || "Nothing ran"),
  element("p", { class: "muted" }, about.filter(Boolean).join(" · ")),
  aborted && element("section", { class: "cause" }, element("h2", {}, tag("error", "error"), aborted.message), aborted.details && element("pre", {}, aborted.details)),
  ...causes.map(cause),
  scenarios.length > 0 && element("h3", {}, "Scenarios"),
  ...scenarios.map(scenario),
];
byId("report").append(...parts.filter(Boolean));
if (causes.length) byId(`scenario-${causes[0].first}`).open = true;
