import { Plugin } from "./plugin.js";

const query = new URLSearchParams(location.search);
const settings = {
  proxy: query.get("proxy") ?? "http://127.0.0.1:8701",
  key: query.get("key") ?? "SE_demo",
};
const $ = (selector) => document.querySelector(selector);
let plugin;

function show(state) {
  const live = state === "Listening" || state === "Speaking";
  document.body.dataset.state = $("#state").textContent = state;
  $("fieldset").disabled = $("#end").hidden = !live;
  $("#start").hidden = state !== "Ended";
  if (!live) $("#microphone").ariaPressed = false;
}

const page = {
  onTrack: (track) => track.attach($("video")),
  onSpeaking: (speaking) => show(speaking ? "Speaking" : "Listening"),
  onEnd: () => show("Ended"),
  onError: (error) => ($("#error").textContent = error.message),
  onLine(role, text) {
    const line = Object.assign(document.createElement("p"), { className: role, textContent: text });
    $("#log").append(line);
    $("#log").scrollTop = $("#log").scrollHeight;
  },
};

$("#start").onclick = async () => {
  $("#log").textContent = $("#error").textContent = "";
  show("Connecting");
  plugin = new Plugin(settings, page);
  try {
    await plugin.open(query.get("conversation") ?? `chat-${Math.random().toString(36).slice(2)}`);
    if (document.body.dataset.state === "Connecting") show("Listening");
    $("input").focus();
  } catch (error) {
    // A session that started and could not be joined still costs credits.
    await plugin.close().catch(page.onError);
    page.onError(error);
    show("Ended");
  }
};

$("#end").onclick = () => plugin.close().catch(page.onError);

$("#microphone").onclick = ({ currentTarget: button }) => {
  const on = button.ariaPressed !== "true";
  plugin.setMicrophone(on).then(() => (button.ariaPressed = on), page.onError);
};

$("form").onsubmit = (event) => {
  event.preventDefault();
  const text = $("input").value.trim();
  $("input").value = "";
  if (text) plugin.ask(text).catch(page.onError);
};
