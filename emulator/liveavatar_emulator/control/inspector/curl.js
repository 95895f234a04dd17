// A command that repeats a call. The journal holds no secrets, so it takes them from the shell.

// curl writes these itself, or they are of a browser, a connection or a test.
const NOT_REPEATED = /^(host|connection|keep-alive|expect|te|upgrade|accept(-.*)?|content-(length|encoding)|transfer-encoding|user-agent|referer|cookie|priority|(sec|proxy|x-testkit)-.*)$/;
// A field of JSON or of a query, and the mask that stands for its value.
const MASKED_FIELD = /(?<="|[?&])([\w-]+)(":"|=)(?:Bearer |Basic )?[^"&\\]{0,3}\*\*\*(?="|&|$)/g;
const CONTROL = /\p{Cc}/gu;
// The journal keeps this much of a body that is not JSON.
const KEPT_BYTES = 200;

const bytesOf = (text) => [...new TextEncoder().encode(text)];
const literal = (text) => `'${text.replaceAll("'", "'\\''")}'`;
// Control characters would act on a terminal as the command is pasted. These escapes are JSON's.
const quote = (text) => literal(text.replace(CONTROL, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`));
const octal = (found) => bytesOf(found).map((byte) => `\\0${byte.toString(8).padStart(3, "0")}`).join("");

function bearerName({ service }) {
  if (service === "llm") return "LLM_KEY";
  return ["liveavatar", "proxy", "akool"].includes(service) ? "SESSION_TOKEN" : "API_KEY";
}

// Returns the `command`, and `notes` on what the reader must do before it repeats the call.
export function curl(entry, baseUrl) {
  const [variables, notes] = [new Set(), []];
  // With `:?` the shell refuses to send an empty secret.
  const variable = (field) => {
    const name = field.replace(/^[^a-z]*(x-)?/i, "").replace(/\W/g, "_").toUpperCase() || "SECRET";
    variables.add(name);
    return `"\${${name}:?}"`;
  };
  const unmasked = (text) => {
    let [words, from] = ["", 0];
    for (const { 0: found, 1: field, 2: sign, index } of text.matchAll(MASKED_FIELD)) {
      words += quote(text.slice(from, index) + field + sign) + variable(field);
      from = index + found.length;
    }
    return words + (from < text.length ? quote(text.slice(from)) : "");
  };
  const header = ([name, value]) => {
    if (!value.endsWith("***")) return quote(`${name}: ${value}`);
    const isBearer = name === "authorization" && /^Bearer /i.test(value);
    return isBearer ? `'${name}: Bearer '${variable(bearerName(entry))}` : quote(`${name}: `) + variable(name);
  };

  const headers = Object.entries(entry.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
  const type = headers.find(([name]) => name === "content-type")?.[1];
  const isForm = /^multipart\/form-data/i.test(type) && entry.body && typeof entry.body === "object";
  const repeated = headers.filter(([name]) => !NOT_REPEATED.test(name) && !(isForm && name === "content-type"));
  const parts = [`curl -g -X ${quote(entry.method)} ${unmasked(baseUrl + entry.path)}`, ...repeated.map((each) => `-H ${header(each)}`)];
  if (isForm) {
    for (const [name, value] of Object.entries(entry.body)) {
      parts.push(/^\(\d+ bytes\)$/.test(value) ? `-F ${quote(`${name}=@`)}${variable(`${name}_path`)}` : `--form-string ${quote(`${name}=${value}`)}`);
    }
  } else if (entry.body != null) {
    // curl would add a type of its own.
    if (!type) parts.push("-H 'content-type:'");
    if (typeof entry.body !== "string") parts.push(`--data-raw ${unmasked(JSON.stringify(entry.body))}`);
    else {
      parts[0] = `printf %b ${literal(entry.body.replaceAll("\\", "\\\\").replace(CONTROL, octal))} | ${parts[0]}`;
      parts.push("--data-binary @-");
      if (bytesOf(entry.body).length >= KEPT_BYTES) notes.push("The journal keeps only the start of a body that is not JSON, so add the rest.");
    }
  }
  const command = parts.join(" \\\n  ");
  if (variables.size) notes.push(`First set ${[...variables].join(", ")} in your shell.`);
  if (command.includes("***")) notes.push("Where *** hides a secret, put the real value.");
  if (/"\(\d+ characters\)"/.test(command)) notes.push("The journal keeps only the length of a file, so put the file in its place.");
  return { command, notes };
}
