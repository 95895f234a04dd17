// A worker on LiveKit's Node framework, with models that need no key.
import { fileURLToPath } from "node:url";
import { ServerOptions, cli, defineAgent, llm, stt, tts, voice } from "@livekit/agents";
import { AudioFrame } from "@livekit/rtc-node";

const RATE = 24000;

class Listening extends stt.SpeechStream {
  label = "listening";
  async run() {
    let [loud, quiet] = [0, 0];
    for await (const frame of this.input) {
      if (!frame.data) continue;
      const seconds = frame.samplesPerChannel / frame.sampleRate;
      if (frame.data.some((sample) => sample > 1000)) [loud, quiet] = [loud + seconds, 0];
      else if ((quiet += seconds) > 0.5 && loud > 0.2) {
        loud = 0;
        const words = { language: "en", text: "When are you open?", startTime: 0, endTime: 0, confidence: 1 };
        this.queue.put({ type: stt.SpeechEventType.START_OF_SPEECH });
        this.queue.put({ type: stt.SpeechEventType.FINAL_TRANSCRIPT, alternatives: [words] });
        this.queue.put({ type: stt.SpeechEventType.END_OF_SPEECH });
      }
    }
  }
}

class Listener extends stt.STT {
  label = "listener";
  stream = () => new Listening(this);
}

class Unused extends llm.LLM {
  label = () => "unused";
}

class Silent extends tts.TTS {
  label = "silent";
}

class Echo extends voice.Agent {
  async llmNode(context) {
    return ReadableStream.from([`You said: ${context.items.at(-1).textContent}`]);
  }

  async ttsNode(text) {
    await text.pipeTo(new WritableStream());
    const hum = Int16Array.from({ length: RATE }, (_, n) => 8000 * Math.sin((2 * Math.PI * 220 * n) / RATE));
    return ReadableStream.from([new AudioFrame(hum, RATE, 1, RATE)]);
  }
}

export default defineAgent({
  async entry(job) {
    const session = new voice.AgentSession({
      stt: new Listener({ streaming: true, interimResults: false }),
      llm: new Unused(),
      tts: new Silent(RATE, 1, { streaming: true }),
      turnHandling: { turnDetection: "stt" },
    });
    await session.start({ agent: new Echo({ instructions: "Repeat." }), room: job.room });
    await job.connect();
  },
});

cli.runApp(new ServerOptions({ agent: fileURLToPath(import.meta.url), host: "127.0.0.1", initializeProcessTimeout: 60000 }));
