// The same page on livekit-client alone, for a server that starts the session.
import { Room, RoomEvent } from "livekit-client";
import { GREETING, log, onButtons, post, video } from "./view";

const room = new Room();
let session: Record<"session_id" | "livekit_url" | "livekit_client_token", string> | undefined;

// The room's other participant has an audio track too, which would take the place of the avatar's.
room.on(RoomEvent.TrackSubscribed, (track, _, { identity }) => identity === "heygen" && track.attach(video));
room.on(RoomEvent.Disconnected, () => {
  log("Session ended");
});
room.on(RoomEvent.DataReceived, (payload) => {
  const { event_type, text } = JSON.parse(new TextDecoder().decode(payload)) as Record<string, string>;
  if (event_type === "avatar.transcription") log(`Avatar: ${text}`);
});

async function start(): Promise<void> {
  session = await post<NonNullable<typeof session>>("/start");
  await room.connect(session.livekit_url, session.livekit_client_token);
  const command = JSON.stringify({ event_type: "avatar.speak_text", session_id: session.session_id, text: GREETING });
  await room.localParticipant.publishData(new TextEncoder().encode(command), { reliable: true, topic: "agent-control" });
}

onButtons(start, () => post("/stop", session?.session_id));
