// Runs before a page's own scripts, and reports what the page shows and plays. It judges nothing.
(() => {
  const NAME = Symbol.for("liveavatar-testkit.probe");
  if (globalThis[NAME]) return;

  const MAX_ELEMENTS = 5000;
  const MAX_TEXT = 2000;
  const STYLES = ["color", "backgroundColor", "backgroundImage", "borderTopColor", "filter"];
  // A dev server draws these over the page. No visitor of the real site would see them.
  const OVERLAYS = "nextjs-portal, vite-error-overlay, astro-dev-toolbar, [data-nextjs-dev-overlay], #webpack-dev-server-client-overlay";
  const { setTimeout } = globalThis;
  // A player need not be in the document.
  const players = new Set();
  const closedRoots = new WeakMap();
  const sound = { entered: false, left: false };
  let microphoneDenials = 0;
  // The received audio tracks that have ever been in a player, and the ids of the silent ones.
  const [attached, silent] = [new Set(), new Set()];

  function after(owner, name, note) {
    const original = owner[name];
    owner[name] = function (...args) {
      const result = original.apply(this, args);
      note.apply(this, args);
      return result;
    };
  }

  const source = Object.getOwnPropertyDescriptor(HTMLMediaElement.prototype, "srcObject");
  Object.defineProperty(HTMLMediaElement.prototype, "srcObject", {
    ...source,
    set(stream) {
      source.set.call(this, stream);
      players.add(this);
      stream?.getAudioTracks?.().forEach(noteAttached);
    },
  });

  const { attachShadow } = Element.prototype;
  Element.prototype.attachShadow = function (options) {
    return closedRoots.set(this, attachShadow.call(this, options)).get(this);
  };

  // Only a device's track has a group.
  const isReceived = (track) => track.enabled && track.readyState === "live" && !track.getSettings().groupId;
  const isSilent = (track) => silent.has(track.id);
  const received = (stream, kind) => (stream?.getTracks?.() ?? []).some((track) => track.kind === kind && isReceived(track) && !isSilent(track));
  function noteAttached(track) {
    if (track.kind === "audio" && isReceived(track)) attached.add(track);
  }
  after(MediaStream.prototype, "addTrack", function (track) {
    if ([...players].some((each) => each.srcObject === this)) noteAttached(track);
  });
  // A stream's id holds its track's sid, and the emulator gives this one to the agent's in a FULL room.
  const noteSilent = ({ track, streams }) => streams[0]?.id.includes("|TR_SILENT") && silent.add(track.id);
  after(RTCPeerConnection.prototype, "setRemoteDescription", function () {
    this.addEventListener("track", noteSilent);
  });
  const noteStream = (stream) => (sound.entered ||= received(stream, "audio"));
  after(AudioContext.prototype, "createMediaStreamSource", noteStream);
  after(AudioNode.prototype, "connect", (target) => (sound.left ||= target instanceof AudioDestinationNode));

  const isShown = (element) => element.checkVisibility({ opacityProperty: true, visibilityProperty: true });
  const hasArea = (element) => isShown(element) && element.offsetWidth > 1 && element.offsetHeight > 1;
  const childrenOf = (element) => [...element.children, ...((element.shadowRoot ?? closedRoots.get(element))?.children ?? [])].filter((each) => !each.matches(OVERLAYS));

  function media() {
    const all = [...players];
    const videos = all.filter((each) => each.videoWidth > 0 && !each.paused && received(each.srcObject, "video"));
    const voices = all.filter((each) => received(each.srcObject, "audio"));
    // An app that removes the avatar's background draws a hidden video on a canvas.
    const hasCanvas = () => [...document.querySelectorAll("canvas")].some(hasArea);
    return {
      playing: videos.length > 0,
      picture: videos.some(hasArea) || (videos.length > 0 && hasCanvas()),
      voices: voices.map((each) => ({ tag: each.localName, muted: each.muted || each.volume === 0, paused: each.paused })),
      attached: { silence: [...attached].some(isSilent), voice: ![...attached].every(isSilent) },
      web_audio: sound.entered && sound.left,
      microphone_denials: microphoneDenials,
    };
  }

  function looks(element, restless) {
    const style = getComputedStyle(element);
    const poster = element.poster && !element.srcObject;
    const states = [element.localName, element.matches(":disabled"), element.currentSrc, poster, element.getAttribute("d"), element.placeholder];
    return [...states, ...(restless.has(element) ? [] : [style.opacity, ...STYLES.map((name) => style[name])])].join();
  }

  // By each visible element's place: its own text, and how its children look.
  function snapshot() {
    const [texts, shapes, restless] = [{}, {}, new Set()];
    for (const animation of document.getAnimations()) {
      if (Number.isFinite(animation.effect?.getComputedTiming().endTime) && animation.playbackRate) animation.finish();
      else restless.add(animation.effect?.target);
    }
    const isThere = (element) => (restless.has(element) ? element.checkVisibility() : isShown(element)) || getComputedStyle(element).display === "contents";
    const queue = [["", document.documentElement]];
    for (const [place, element] of queue) {
      if (!element || queue.length > MAX_ELEMENTS) return { texts, shapes, is_whole: !element };
      const own = [...element.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE).map((node) => node.data);
      const value = element.matches("textarea, input:not([type=password])") ? element.value : own.join("");
      texts[place] = value.replace(/\s+/g, " ").trim().slice(-MAX_TEXT);
      const children = childrenOf(element).map((child, index) => [`${place}/${index}`, child]).filter(([, child]) => isThere(child));
      shapes[place] = children.map(([at, child]) => `${at.slice(place.length)} ${looks(child, restless)}`).join();
      queue.push(...children);
    }
    return { texts, shapes, is_whole: true };
  }

  globalThis[NAME] = {
    media,
    snapshot,
    asks: () => [...document.querySelectorAll("dialog, [role=dialog], [role=alertdialog]")].some(hasArea),
    emptyFields: () => [...document.querySelectorAll("input, textarea, select")].filter((each) => hasArea(each) && each.willValidate && !each.value).length,
    idle: () => new Promise((resolve) => (document.hidden ? setTimeout(resolve) : requestIdleCallback(() => resolve(), { timeout: 100 }))),
    denyMicrophone() {
      if (!navigator.mediaDevices) return;
      navigator.mediaDevices.getUserMedia = async () => {
        microphoneDenials += 1;
        throw new DOMException("Permission denied", "NotAllowedError");
      };
    },
    // A call from a closing page races with the close, unless it is made to outlive the page. Here it always loses.
    loseOrdinaryCalls() {
      const { fetch } = globalThis;
      globalThis.fetch = (target, options) => ((options?.keepalive ?? target?.keepalive) ? fetch(target, options) : new Promise(() => {}));
      XMLHttpRequest.prototype.send = () => {};
    },
  };
})();
