// Being in a session's or an agent's room, with the picture, the sound and the microphone.

import { byId } from "./dom.js";
import { notify } from "./notice.js";
import { Room } from "./room.js";

const SPEAKERS = { "user.transcription": "You", "avatar.transcription": "Avatar" };
let leave = null;

export const isVisiting = () => leave !== null;
export const showCaption = (speaker, text) => (byId("caption").textContent = `${speaker}: ${text}`);

// It takes the control API's reply to a join. `onLeft` runs once, however the visit ends.
export function visit({ token, room: agentsRoom, hears_words = true }, onLeft = () => {}) {
  leave?.();
  const [picture, sounds] = [byId("picture"), []];
  const say = (text) => (byId("visit-status").textContent = text);
  let microphone;
  const room = new Room(location.origin.replace("http", "ws"), token, {
    onTrack(track) {
      // An element plays only one track of sound, and a room may have several.
      const player = track.kind === "video" ? picture : sounds[sounds.push(new Audio()) - 1];
      if (player.srcObject?.active) return;
      player.srcObject = new MediaStream([track]);
      player.play().catch(() => {});
    },
    async onReady() {
      byId("send").disabled = false;
      try {
        if (!navigator.mediaDevices) throw new Error("a browser gives one only to localhost, or over https");
        say("Allow the microphone…");
        [microphone] = (await navigator.mediaDevices.getUserMedia({ audio: true })).getAudioTracks();
        if (leave !== end) return microphone.stop();
        await room.publishMicrophone(microphone);
        say(hears_words ? "The microphone is on." : "The microphone is on. Without --speech, any sound counts as a scripted line.");
      } catch (error) {
        if (leave === end) say(`No microphone: ${error.message}. You can type ${agentsRoom ? "below" : "under Play"}.`);
      }
    },
    onEvent(text) {
      try {
        const event = JSON.parse(text);
        if (Object.hasOwn(SPEAKERS, event.event_type)) showCaption(SPEAKERS[event.event_type], event.text);
      } catch {
        // Other participants may send anything.
      }
    },
    onClose() {
      if (leave === end) notify("You are out of the room: it has closed, or the connection was lost.");
      end();
    },
  });
  function end() {
    if (leave !== end) return;
    leave = window.onpagehide = null;
    onLeft();
    room.leave();
    microphone?.stop();
    for (const player of [picture, ...sounds]) player.srcObject = null;
    byId("visit").hidden = true;
  }
  leave = byId("leave").onclick = window.onpagehide = end;
  byId("send").disabled = true;
  byId("chat").hidden = !agentsRoom;
  byId("chat").onsubmit = (event) => {
    event.preventDefault();
    room.sendText("lk.chat", byId("chat-text").value);
    event.target.reset();
  };
  byId("caption").textContent = "";
  byId("visit").hidden = false;
  byId("visit").scrollIntoView({ block: "nearest" });
  say("Joining…");
}
