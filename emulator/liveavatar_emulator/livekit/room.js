// As much of a LiveKit client as our pages need, since livekit-client is not ours to ship.

// Protobuf. The numbers are those of the fields in livekit_rtc.proto and livekit_models.proto.
const REQUEST = { offer: 1, answer: 2, addTrack: 4, leave: 8, ping: 14 };
const RESPONSE = { answer: 2, offer: 3, leave: 8 };
const DESCRIPTION = { type: 1, sdp: 2 };
const TRACK = { cid: 1, source: 8 };
const PACKET = { user: 2, header: 13, chunk: 14, trailer: 15 };
const STREAM = { id: 1, topic: 3, content: 3, text: 9 };
const USER = { payload: 2, topic: 4 };
const MICROPHONE = 2;
const PING_MS = 5000;

const varint = (number) => (number < 128 ? [number] : [(number & 127) | 128, ...varint(number >>> 7)]);
const textOf = (bytes) => new TextDecoder().decode(bytes);

function encode(fields) {
  return Object.entries(fields).flatMap(([number, value]) => {
    if (typeof value === "number") return [...varint(number * 8), ...varint(value)];
    const bytes = typeof value === "string" ? new TextEncoder().encode(value) : encode(value);
    return [...varint(number * 8 + 2), ...varint(bytes.length), ...bytes];
  });
}

// Only the fields that hold text or a message, as bytes.
function decode(bytes) {
  const fields = {};
  let at = 0;
  const next = () => (bytes[at] < 128 || at >= bytes.length ? bytes[at++] : bytes[at++] - 128 + 128 * next());
  while (at < bytes.length) {
    const tag = next();
    const size = { 1: 8, 5: 4 }[tag & 7] ?? next();
    if ((tag & 7) === 2) fields[tag >>> 3] = bytes.subarray(at, at + size);
    if (tag & 7) at += size;
  }
  return fields;
}

export class Room {
  #socket;
  #subscriber = new RTCPeerConnection();
  #publisher = new RTCPeerConnection();
  #commands = this.#publisher.createDataChannel("_reliable");
  #pinging;

  constructor(url, token, { onTrack, onReady, onEvent, onClose }) {
    const socket = (this.#socket = new WebSocket(`${url}/rtc?${new URLSearchParams({ access_token: token })}`));
    let turn = Promise.resolve();
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      this.#pinging = setInterval(() => this.#signal({ [REQUEST.ping]: 1 }), PING_MS);
      turn = this.#offer();
    };
    socket.onmessage = ({ data }) => (turn = turn.then(() => this.#take(decode(new Uint8Array(data)))));
    socket.onclose = () => {
      clearInterval(this.#pinging);
      for (const sender of this.#publisher.getSenders()) sender.track?.stop();
      for (const peer of [this.#subscriber, this.#publisher]) peer.close();
      onClose();
    };
    this.#commands.onopen = onReady;
    this.#subscriber.ontrack = ({ track, streams }) => onTrack(track, streams[0]?.id ?? "");
    this.#subscriber.ondatachannel = ({ channel }) => {
      channel.binaryType = "arraybuffer";
      channel.onmessage = ({ data }) => {
        const user = decode(new Uint8Array(data))[PACKET.user];
        if (user) onEvent(textOf(decode(user)[USER.payload]));
      };
    };
  }

  send(topic, text) {
    this.#publish({ [PACKET.user]: { [USER.payload]: text, [USER.topic]: topic } });
  }

  // As a text stream, which is what agents read.
  sendText(topic, text) {
    const id = { [STREAM.id]: Math.random().toString(36).slice(2) };
    this.#publish({ [PACKET.header]: { ...id, [STREAM.topic]: topic, [STREAM.text]: {} } });
    this.#publish({ [PACKET.chunk]: { ...id, [STREAM.content]: text } });
    this.#publish({ [PACKET.trailer]: id });
  }

  async publishMicrophone(track) {
    this.#signal({ [REQUEST.addTrack]: { [TRACK.cid]: track.id, [TRACK.source]: MICROPHONE } });
    this.#publisher.addTransceiver(track, { direction: "sendonly" });
    await this.#offer();
  }

  leave() {
    this.#signal({ [REQUEST.leave]: {} });
    this.#socket.close();
  }

  async #take(response) {
    const description = (type) => ({ type, sdp: textOf(decode(response[RESPONSE[type]])[DESCRIPTION.sdp]) });
    if (response[RESPONSE.leave]) this.#socket.close();
    else if (response[RESPONSE.answer]) await this.#publisher.setRemoteDescription(description("answer"));
    else if (response[RESPONSE.offer]) {
      await this.#subscriber.setRemoteDescription(description("offer"));
      await this.#describe(this.#subscriber);
    }
  }

  #offer() {
    return this.#describe(this.#publisher);
  }

  // The emulator needs no candidates of ours.
  async #describe(peer) {
    await peer.setLocalDescription();
    const { type, sdp } = peer.localDescription;
    this.#signal({ [REQUEST[type]]: { [DESCRIPTION.type]: type, [DESCRIPTION.sdp]: sdp } });
  }

  #publish(packet) {
    this.#commands.send(Uint8Array.from(encode(packet)));
  }

  #signal(request) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(Uint8Array.from(encode(request)));
  }
}
