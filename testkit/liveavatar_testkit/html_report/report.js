// Runs after the inspector's dom.js, diagram.js and detail.js, in one script with them.

const TONES = { passed: "good", warned: "warning", failed: "error" };
const { run, summary, scenarios } = JSON.parse(byId("results").textContent);

function traffic({ entries, findings }) {
  const [root, side] = [element("div"), element("aside", {}, element("p", { class: "muted" }, "Pick a message."))];
  const onSelect = (entry, found) =>
    side.replaceChildren(detail(entry, found, entry.service === "proxy" ? run.proxy_url : run.emulator_url));
  new Diagram(root, { onSelect, proxy: entries.some((entry) => entry.service === "proxy") }).show(entries, findings);
  return element("div", { class: "traffic" }, root, side);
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
  const box = element("details", { class: "scenario" }, heading);
  // Drawn when first opened: a run may hold thousands.
  box.ontoggle = () => {
    if (box.childElementCount > 1) return;
    const account = element(
      "div",
      { class: "account" },
      element("p", { class: "muted" }, result.place),
      result.diagnostics.map((text) => element("pre", {}, text)),
      copyable(result.repeat_command),
    );
    box.append(account, traffic(result));
  };
  box.open = result.outcome === "failed";
  return box;
}

const counts = ["failed", "warned", "passed"].filter((outcome) => summary[outcome]);
const about = [`${summary.duration.toFixed(1)} s`, `seed ${run.seed}`, `dialect ${run.dialects.join(" and ")}`, run.door_reason];
byId("report").append(
  element("h1", {}, counts.map((outcome) => `${summary[outcome]} ${outcome}`).join(", ")),
  element("p", { class: "muted" }, about.filter(Boolean).join(" · ")),
  ...scenarios.map(scenario),
);
