import { AgentEventsEnum, LiveAvatarSession, SessionEvent } from "@heygen/liveavatar-web-sdk";

const $ = (selector) => document.querySelector(selector);
const log = (text) => $("ol").append(Object.assign(document.createElement("li"), { textContent: text }));
let session, token, keepAlive;

// The SDK's own calls would hide a refusal, and would not outlive the page.
const call = (route) =>
  fetch(`https://api.liveavatar.com/v1/sessions/${route}`, { method: "POST", headers: { Authorization: `Bearer ${token}` }, keepalive: true });

async function stayAlive() {
  const { status } = await call("keep-alive");
  if (status >= 400 && status < 500 && status !== 429) await session.stop();
}

function setLive(live) {
  $("fieldset").disabled = !live;
  $("#start").disabled = live;
  clearInterval(keepAlive);
  keepAlive = live ? setInterval(stayAlive, 60_000) : undefined;
}

async function start() {
  const reply = await fetch("/token", { method: "POST" });
  if (!reply.ok) throw new Error(await reply.text());
  token = await reply.text();
  session = new LiveAvatarSession(token);
  session.on(SessionEvent.SESSION_STREAM_READY, () => session.attach($("video")));
  session.on(AgentEventsEnum.USER_TRANSCRIPTION, ({ text }) => log(`You: ${text}`));
  session.on(AgentEventsEnum.AVATAR_TRANSCRIPTION, ({ text }) => log(`Avatar: ${text}`));
  session.on(SessionEvent.SESSION_DISCONNECTED, (reason) => {
    log(`Ended: ${reason}`);
    setLive(false);
  });
  await session.start();
}

$("#start").onclick = () => {
  $("#start").disabled = true;
  start().then(
    () => setLive(true),
    (error) => {
      log(error.message);
      setLive(false);
    },
  );
};
// By then the SDK may have left the room, and have called the session over.
addEventListener("pagehide", () => token && call("stop"));
$("#interrupt").onclick = () => session.interrupt();
$("#stop").onclick = () => session.stop().then(() => (token = undefined));
$("form").onsubmit = (event) => {
  event.preventDefault();
  session.message($("input").value);
  event.target.reset();
};
