// What was said, beside what the backend received; and the audio that a client sent.

import { call, request } from "./api.js";
import { conversationOf } from "./attribution.js";
import { byId, element, fill, tag } from "./dom.js";

const WAV_HEADER_BYTES = 44;
const MAX_CONVERSATIONS = 3;
let loaded = null;

const empty = (text) => element("p", { class: "empty" }, text);
const lines = (list) =>
  list.map(({ role, text }) => element("p", { class: `line ${role}` }, element("b", {}, role), text));

function conversation({ id, status, messages, transcript }) {
  const heading = element("p", { class: "bar" }, element("code", {}, id), tag(status, status === "completed" ? "good" : ""));
  return [heading, ...lines(messages.length ? messages : transcript ?? [])];
}

export async function showTranscript({ session, shown }) {
  const named = [...new Set(shown.map(conversationOf).filter(Boolean))].slice(-MAX_CONVERSATIONS);
  const query = new URLSearchParams(named.map((id) => ["conversation", id.slice(0, 200)]));
  const { transcript, conversations } = session
    ? await call("GET", `sessions/${session.id}/transcript?${query}`)
    : { transcript: [], conversations: [] };
  const silence = session ? "Nothing yet." : "Choose a session.";
  fill(byId("said"), [transcript, silence], () => (transcript.length ? lines(transcript) : empty(silence)));
  fill(byId("received"), conversations, () =>
    conversations.length ? conversations.map(conversation) : empty("Nothing. A proxy reports to it."),
  );
  byId("recording").hidden = !session?.audio_seconds;
  if (session?.audio_seconds) await showAudio(session);
}

async function showAudio(session) {
  const [player, version] = [byId("player"), `${session.id} ${session.audio_seconds}`];
  if (loaded === version || (!player.paused && loaded?.startsWith(session.id))) return;
  loaded = version;
  const wav = await (await request("GET", `sessions/${session.id}/audio`)).blob();
  URL.revokeObjectURL(player.src);
  player.src = URL.createObjectURL(wav);
  const samples = new Int16Array(await wav.arrayBuffer(), WAV_HEADER_BYTES);
  const peaks = peaksOf(samples, byId("waveform").width / 4);
  player.ontimeupdate = () => drawWaveform(peaks, player.currentTime / player.duration);
  drawWaveform(peaks, 0);
}

function peaksOf(samples, count) {
  const peaks = new Float32Array(count);
  for (let index = 0; index < samples.length; index++) {
    const bar = Math.floor((index * count) / samples.length);
    peaks[bar] = Math.max(peaks[bar], Math.abs(samples[index]) / 32768);
  }
  return peaks;
}

function drawWaveform(peaks, played) {
  const canvas = byId("waveform");
  const context = canvas.getContext("2d");
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.fillStyle = getComputedStyle(canvas).color;
  peaks.forEach((peak, bar) => {
    const height = Math.max(2, peak * canvas.height);
    context.globalAlpha = bar / peaks.length < played ? 1 : 0.55;
    context.fillRect(bar * 4, (canvas.height - height) / 2, 3, height);
  });
}
