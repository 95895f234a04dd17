import { Room } from "./room.js";

const [video, heading, status, form, input, talk, end] = ["video", "h1", "p", "form", "input", "#talk", "#end"].map((selector) =>
  document.querySelector(selector),
);
const say = (text) => (status.textContent = text);
const enable = (isOn) => [...form].forEach((control) => (control.disabled = !isOn));

async function start() {
  const reply = await fetch(`${location.pathname}/session`, { method: "POST" });
  // A fault may answer with any body, such as a gateway's page.
  const { data, message } = (await reply.json().catch(() => null)) ?? {};
  if (!data?.livekit_url) throw new Error(data?.[0]?.message ?? message ?? `the reply was HTTP ${reply.status}, with no session.`);
  heading.textContent = data.name;
  const room = new Room(data.livekit_url, data.livekit_client_token, {
    onTrack(track, streamId) {
      if (streamId.includes("|TR_SILENT")) return; // The agent's, which would replace the avatar's.
      const others = video.srcObject?.getTracks().filter(({ kind }) => kind !== track.kind) ?? [];
      video.srcObject = new MediaStream([...others, track]);
    },
    onReady() {
      enable(true);
      if (status.textContent === "Starting…") say("Connected.");
    },
    onEvent(text) {
      try {
        const event = JSON.parse(text);
        if (event.event_type === "avatar.transcription") say(event.text);
      } catch {
        // Other participants may send anything.
      }
    },
    onClose() {
      enable(false);
      say("The session has ended.");
    },
  });
  form.onsubmit = (event) => {
    event.preventDefault();
    const text = input.value;
    const command =
      data.agent_type === "elevenlabs_agent"
        ? { event_type: "elevenlabs_agent_command", elevenlabs_event_type: "user_message", data: { text } }
        : { event_type: "avatar.speak_response", text };
    room.send("agent-control", JSON.stringify(command));
    form.reset();
  };
  talk.onclick = async () => {
    talk.disabled = true;
    try {
      await room.publishMicrophone((await navigator.mediaDevices.getUserMedia({ audio: true })).getAudioTracks()[0]);
      talk.textContent = "Microphone on";
    } catch (error) {
      talk.disabled = end.disabled;
      say(`No microphone: ${error.message}. The iframe needs allow="microphone".`);
    }
  };
  end.onclick = window.onpagehide = () => room.leave();
  // Browsers play sound only after a gesture.
  document.addEventListener("click", () => (video.muted = false));
}

start().catch((error) => say(`Could not start: ${error.message}`));
