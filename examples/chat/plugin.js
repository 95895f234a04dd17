// The plugin contract: five calls to the proxy, and two topics in the room.
import { Room, RoomEvent } from "livekit-client";

export class Plugin {
  #room = new Room({ adaptiveStream: true, dynacast: true });
  #reports = Promise.resolve();
  #session;
  #avatarText = "";

  // `page` has onTrack, onLine, onSpeaking, onEnd and onError.
  constructor({ proxy, key }, page) {
    Object.assign(this, { proxy, key, page });
    // The room's other participant has an audio track too, which would take the place of the avatar's.
    this.#room.on(RoomEvent.TrackSubscribed, (track, _, { identity }) => identity === "heygen" && page.onTrack(track));
    this.#room.on(RoomEvent.Disconnected, () => page.onEnd());
    this.#room.on(RoomEvent.DataReceived, (payload, _sender, _kind, topic) => {
      if (topic === "agent-response") this.#receive(JSON.parse(new TextDecoder().decode(payload)));
    });
  }

  async open(conversation_id) {
    const { session_token } = await this.#post("/v1/sessions/token", { conversation_id });
    const bearer = { Accept: "application/json", Authorization: `Bearer ${session_token}` };
    this.#session = await this.#post("/v1/sessions/start", undefined, bearer);
    const { livekit_url, livekit_client_token, intro } = this.#session;
    await this.#room.prepareConnection(livekit_url, livekit_client_token);
    await this.#room.connect(livekit_url, livekit_client_token);
    if (intro) await this.#command("avatar.speak_text", intro);
  }

  ask(text) {
    return this.#command("avatar.speak_response", text);
  }

  setMicrophone(on) {
    return this.#room.localParticipant.setMicrophoneEnabled(on);
  }

  async close() {
    await this.#reports;
    try {
      if (this.#session) await this.#post("/v1/sessions/stop", { session_id: this.#session.session_id });
    } finally {
      await this.#room.disconnect();
    }
  }

  #receive({ event_type, text }) {
    if (event_type === "user.transcription") {
      this.page.onLine("user", text);
      this.#report("/v1/streaming.user_message", text);
    } else if (event_type === "avatar.speak_started") {
      this.#avatarText = "";
      this.page.onSpeaking(true);
    } else if (event_type === "avatar.transcription") {
      this.#avatarText += text;
      this.page.onLine("avatar", text);
    } else if (event_type === "avatar.speak_ended") {
      if (this.#avatarText) this.#report("/v1/streaming.avatar_message", this.#avatarText);
      this.page.onSpeaking(false);
    }
  }

  #command(event_type, text) {
    const message = JSON.stringify({ event_type, session_id: this.#session.session_id, text });
    const options = { reliable: true, topic: "agent-control" };
    return this.#room.localParticipant.publishData(new TextEncoder().encode(message), options);
  }

  // One at a time, so that the backend gets the lines in the order they were said.
  #report(path, text) {
    const send = () => this.#post(path, { session_id: this.#session.session_id, text });
    this.#reports = this.#reports.then(send).catch(this.page.onError);
  }

  async #post(path, body, headers = { "X-Api-Key": this.key }) {
    const reply = await fetch(this.proxy + path, {
      method: "POST",
      headers: { "Content-Type": "application/json", ...headers },
      body: body && JSON.stringify(body),
    }).catch(() => Promise.reject(new Error(`No answer from the proxy at ${this.proxy}.`)));
    if (!reply.ok) throw new Error(`The proxy answered ${reply.status} to ${path}.`);
    return (await reply.json()).data;
  }
}
