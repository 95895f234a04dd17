// What a page has seen, for tests to wait on.
const seen = [];
const taken = new Set();

function record(name, detail = null) {
  seen.push({ name, detail });
}

// The oldest event of this name that has not been taken yet.
function take(name) {
  const event = seen.find((event) => event.name === name && !taken.has(event));
  if (event) taken.add(event);
  return event;
}

function decodedFrames() {
  return document.querySelector("video").getVideoPlaybackQuality().totalVideoFrames;
}
