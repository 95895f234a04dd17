const BACKEND = "https://app.sellembedded.com/api/v1";
const PROXY = "https://avatar.ilianaai.com";
const OPENAI = "https://api.openai.com/v1";
const CUSTOMER_KEY = "SE_0000000000000001";
const OPENAI_KEY = "sk-any-key-will-do";

const $ = (selector) => document.querySelector(selector);
const log = (text) => $("ol").append(Object.assign(document.createElement("li"), { textContent: text }));
const bearer = (token) => ({ Authorization: `Bearer ${token}` });
const room = new window.LivekitClient.Room();
let session, spoken;

async function post(url, headers, body = {}) {
  const json = { headers: { ...headers, "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const reply = await fetch(url, { method: "POST", ...(body instanceof FormData ? { headers, body } : json) });
  if (!reply.ok) throw new Error(`${url} answered ${reply.status}`);
  return reply.json();
}

async function start() {
  $("#start").disabled = true;
  const conversation = await post(`${BACKEND}/conversations/userConversation/init`, bearer(CUSTOMER_KEY), { visitorId: null });
  const token = await post(`${PROXY}/v1/sessions/token`, { "X-Api-Key": CUSTOMER_KEY }, { conversation_id: conversation.data._id });
  session = (await post(`${PROXY}/v1/sessions/start`, bearer(token.data.session_token))).data;
  await room.prepareConnection(session.livekit_url, session.livekit_client_token);
  await room.connect(session.livekit_url, session.livekit_client_token);
}

async function record() {
  const microphone = await navigator.mediaDevices.getUserMedia({ audio: true });
  const recorder = new MediaRecorder(microphone);
  recorder.start();
  setTimeout(() => microphone.getTracks().forEach((track) => track.stop()), 1000);
  return new Promise((resolve) => (recorder.ondataavailable = ({ data }) => resolve(data)));
}

async function talk() {
  const form = new FormData();
  form.append("file", await record(), "speech.webm");
  form.append("model", "whisper-1");
  const { text } = await post(`${OPENAI}/audio/transcriptions`, bearer(OPENAI_KEY), form);
  const command = JSON.stringify({ event_type: "avatar.speak_response", session_id: session.session_id, text });
  await room.localParticipant.publishData(new TextEncoder().encode(command), { reliable: true, topic: "agent-control" });
}

const tell = (path, body) => post(PROXY + path, { "X-Api-Key": CUSTOMER_KEY }, { session_id: session.session_id, ...body });
const report = (role, text) => tell(`/v1/streaming.${role}_message`, { text }).catch((error) => log(error.message));
const stop = () => tell("/v1/sessions/stop");

// The room's other participant has an audio track too, which would take the place of the avatar's.
room.on("trackSubscribed", (track, _, { identity }) => identity === "heygen" && track.attach($("video")));
room.on("connectionStateChanged", (state) => {
  $("#talk").disabled = $("#stop").disabled = state !== "connected";
  $("#start").disabled = state !== "disconnected";
});
room.on("dataReceived", (payload) => {
  const { event_type, text } = JSON.parse(new TextDecoder().decode(payload));
  if (event_type === "user.transcription") {
    log(`You: ${text}`);
    report("user", text);
  } else if (event_type === "avatar.transcription") {
    log(`Avatar: ${(spoken = text)}`);
  } else if (event_type === "avatar.speak_ended" && spoken) {
    report("avatar", spoken);
    spoken = undefined;
  }
});
for (const [id, action] of Object.entries({ start, talk, stop })) {
  $(`#${id}`).onclick = () => action().catch((error) => {
    log(error.message);
    $("#start").disabled = room.state !== "disconnected";
  });
}
