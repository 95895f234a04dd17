// Runs before a page's own scripts, and lets a test move the page's timers. Until then they run as usual.
// Playwright's clock either fires an interval once for a whole jump, which a page that counts seconds
// would miscount, or plays every frame. Nor does it wait for the calls that a timer makes.
(() => {
  const NAME = Symbol.for("liveavatar-testkit.timers");
  if (globalThis[NAME]) return;

  // A shorter timer is no pause that a person would notice, and is left to the browser.
  const SHORTEST_MS = 100;
  // As in a background tab, a timer fires at most this often while time is skipped.
  const TICK_MS = 1000;
  // Real time for the answer to what a timer sent. A LiveKit client that misses one leaves its room.
  const [CALL_MS, ROOM_MS, SOCKET_MS] = [3000, 5000, 200];

  const { setTimeout, setInterval, clearTimeout, fetch, Date: RealDate, MessageChannel } = globalThis;
  const [realDate, realNow] = [RealDate.now, performance.now.bind(performance)];
  const timers = new Map();
  const silentSockets = new WeakSet();
  let [ahead, isHeld, awaited, calls] = [0, false, undefined, 0];
  const now = () => realNow() + ahead;

  function arm(timer) {
    clearTimeout(timer.handle);
    timer.handle = setTimeout(() => isHeld || fire(timer), timer.due - now());
  }

  function fire(timer) {
    if (timer.repeats) {
      timer.due = timer.due + timer.delay > now() ? timer.due + timer.delay : now() + timer.delay;
      arm(timer);
    } else {
      clear(timer.id);
    }
    timer.callback.apply(globalThis, timer.args);
  }

  function clear(id) {
    clearTimeout(timers.get(Number(id))?.handle ?? id);
    timers.delete(Number(id));
  }

  const setter = (real, repeats) => (callback, wanted, ...args) => {
    const delay = wanted | 0;
    if (typeof callback !== "function" || delay < SHORTEST_MS) return real(callback, wanted, ...args);
    const timer = { callback, args, delay, repeats, due: now() + delay };
    arm(timer);
    timers.set((timer.id = timer.handle), timer);
    return timer.id;
  };
  Object.assign(globalThis, {
    setTimeout: setter(setTimeout, false),
    setInterval: setter(setInterval, true),
    clearTimeout: clear,
    clearInterval: clear,
  });
  performance.now = now;
  RealDate.now = () => realDate() + ahead;
  globalThis.Date = RealDate.prototype.constructor = new Proxy(RealDate, {
    construct: (target, args, kind) => Reflect.construct(target, args.length ? args : [RealDate.now()], kind),
    apply: () => new RealDate(RealDate.now()).toString(),
  });

  // Resolves to whether the answer came in time.
  function expect(listen, patience) {
    const answer = new Promise((resolve) => {
      listen(() => resolve(true));
      setTimeout(() => resolve(false), patience);
    });
    awaited.push(answer);
    return answer;
  }

  function watchCall(listen) {
    if (!awaited) return;
    calls += 1;
    expect(listen, CALL_MS);
  }

  globalThis.fetch = (...args) => {
    const reply = fetch(...args);
    if (!awaited) return reply;
    watchCall((done) => reply.then(done, done));
    // A promise of its own, so that a failure which the page ignores still shows as unhandled.
    return reply.then();
  };
  const sendCall = XMLHttpRequest.prototype.send;
  XMLHttpRequest.prototype.send = function (...args) {
    watchCall((done) => this.addEventListener("loadend", done));
    return sendCall.apply(this, args);
  };
  const sendMessage = WebSocket.prototype.send;
  WebSocket.prototype.send = function (...args) {
    if (awaited && !silentSockets.has(this)) {
      const isRoom = /\/rtc\b/.test(this.url);
      const listen = (done) => ["message", "close"].forEach((name) => this.addEventListener(name, done, { once: true }));
      expect(listen, isRoom ? ROOM_MS : SOCKET_MS).then((answered) => answered || silentSockets.add(this));
    }
    return sendMessage.apply(this, args);
  };

  // A framework draws, and sets its next timer, a few tasks after the last one fired.
  async function yieldToPage({ port1, port2 }) {
    for (let turn = 0; turn < 3; turn++) {
      await new Promise((resolve) => {
        port1.onmessage = resolve;
        port2.postMessage(0);
      });
    }
  }

  async function tick(milliseconds, channel) {
    ahead += milliseconds;
    const due = [...timers.values()].filter((timer) => timer.due <= now()).sort((a, b) => a.due - b.due);
    for (const timer of due) {
      try {
        if (timers.has(timer.id) && timer.due <= now()) fire(timer);
      } catch (error) {
        reportError(error);
      }
      await undefined;
    }
    // An answer may lead to another call, but a page that never stops calling must not stop time.
    for (let round = 0; due.length && round < 5; round++) {
      await yieldToPage(channel);
      if (!awaited.length) break;
      await Promise.all(awaited.splice(0));
    }
  }

  globalThis[NAME] = {
    // Resolves to the number of calls that the page made meanwhile.
    async skip(seconds) {
      const channel = new MessageChannel();
      [awaited, calls] = [[], 0];
      for (let left = seconds * 1000; left > 0; left -= TICK_MS) await tick(Math.min(left, TICK_MS), channel);
      awaited = undefined;
      timers.forEach(arm);
      return calls;
    },
    // While they are held, timers fire only in `skip`.
    hold(wanted) {
      isHeld = wanted;
      timers.forEach(arm);
    },
  };
})();
