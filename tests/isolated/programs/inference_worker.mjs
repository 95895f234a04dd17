// A Node worker whose models are all LiveKit Inference's.
import { fileURLToPath } from "node:url";
import { ServerOptions, cli, defineAgent, voice } from "@livekit/agents";

export default defineAgent({
  async entry(job) {
    const session = new voice.AgentSession({ stt: "deepgram/nova-3", llm: "openai/gpt-4.1-mini", tts: "cartesia/sonic-3" });
    await session.start({ agent: new voice.Agent({ instructions: "Help." }), room: job.room });
    await job.connect();
  },
});

cli.runApp(new ServerOptions({ agent: fileURLToPath(import.meta.url), host: "127.0.0.1", initializeProcessTimeout: 60000 }));
