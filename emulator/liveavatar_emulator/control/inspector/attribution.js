// Whose an entry is. A call to the backend names a conversation, and seldom a session.

// A visitor's calls before a session exists.
const OPENING = ["get_config", "create_token"];

export function conversationOf({ service, operation, path, body, reply }) {
  if (!["backend", "proxy"].includes(service)) return undefined;
  const inPath = /\/conversations\/(?:userConversation\/)?([^/]+)\/(?:messages|status)\b/.exec(path)?.[1];
  if (inPath) return new URLSearchParams(`id=${inPath.replace(/[+&]/g, encodeURIComponent)}`).get("id");
  const named = operation === "init_conversation" ? reply?.data?._id : body?.conversation_id ?? body?.conversationId;
  return typeof named === "string" ? named : undefined;
}

// For each entry, its session's id, if anything tells it.
function ownersOf(entries) {
  const owners = entries.map((entry) => entry.session_id);
  const conversations = entries.map(conversationOf);
  // A conversation is that of the session which named it last, or else of the first that will.
  const named = new Map();
  let next;
  for (let index = entries.length - 1; index >= 0; index--) {
    const { name, operation, session_id } = entries[index];
    if (session_id && conversations[index]) named.set(conversations[index], session_id);
    if (name === "session.created") next = session_id;
    if (OPENING.includes(operation) && !conversations[index]) owners[index] ??= next;
  }
  // While none has named it, a post is that of the session in which its words were last said.
  const [said, hit] = [new Map(), new Map()];
  for (const [index, entry] of entries.entries()) {
    const [conversation, { session_id, body }] = [conversations[index], entry];
    if (session_id && conversation) named.set(conversation, session_id);
    if (session_id && typeof body?.text === "string") said.set(body.text, session_id);
    if (conversation) owners[index] ??= named.get(conversation) ?? said.get(body?.content);
    // A fault is journalled before the call that it hit.
    if (entry.name === "fault.injected" && !session_id) hit.set(entry.fault, index);
    else if (entry.wire === "http" && hit.has(entry.fault)) {
      owners[hit.get(entry.fault)] = owners[index];
      hit.delete(entry.fault);
    }
  }
  return owners;
}

// Its own entries, and those of nobody that lie among them or next to them.
export function entriesOf(sessionId, entries) {
  const owners = ownersOf(entries);
  const [first, last] = [owners.indexOf(sessionId), owners.lastIndexOf(sessionId)];
  if (first < 0) return [];
  const start = owners.findLastIndex((owner, index) => owner && index < first);
  const end = owners.findIndex((owner, index) => owner && index > last);
  const isNear = (index) => index > start && (end < 0 || index < end);
  return entries.filter((_, index) => (owners[index] ? owners[index] === sessionId : isNear(index)));
}
