// Every element is made here, and strings only ever become text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made[name] = value;
    else if (name === "style") Object.assign(made.style, value);
    else made.setAttribute(name, value);
  }
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

export const tag = (text, tone = "") => element("span", { class: `tag ${tone}` }, text);

const withCode = (text) => text.split(/`([^`]+)`/).map((part, n) => (n % 2 ? element("code", {}, part) : part));

export function callout(tone, title, ...lines) {
  const paragraphs = lines.filter(Boolean).map((line) => element("p", {}, withCode(line)));
  return element("div", { class: `callout ${tone}` }, element("strong", {}, title), paragraphs);
}

export function copyable(text) {
  const block = element("pre", {}, text);
  const copy = async ({ target }) => {
    // The clipboard needs a secure page; elsewhere the text is selected instead.
    getSelection().selectAllChildren(block);
    const isCopied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
    target.textContent = isCopied ? "Copied" : "Selected";
  };
  return element("div", { class: "copyable" }, block, element("button", { onclick: copy }, "Copy"));
}

const shown = new WeakMap();

// Redraws only when the data has changed, so that polling disturbs neither focus nor selection.
export function fill(parent, data, draw) {
  const key = JSON.stringify(data);
  if (shown.get(parent) === key) return;
  shown.set(parent, key);
  const focused = parent.contains(document.activeElement) && document.activeElement.id;
  parent.replaceChildren(...[draw(data)].flat(2).filter(Boolean));
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

export const credits = (count) => `${+count.toFixed(2)} credit${count === 1 ? "" : "s"}`;

export function minutes(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
