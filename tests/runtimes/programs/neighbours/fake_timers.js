// fake_timers.js LIBRARY WHEN URL: talks under a test library's fake timers, and again without them.
// They are on during the "import", the "first" connection, or a "later" one.

import process from "node:process";

const [library, when, url] = process.argv.slice(2);

// The sockets of Node and Bun do not work at all without the real nextTick.
const kept = when === "import" || "Deno" in globalThis ? [] : ["nextTick"];

/** Each installs its fakes, and returns a function that removes them. */
const LIBRARIES = {
  async sinon() {
    const { default: sinon } = await import("npm:sinon@22.1.0");
    const clock = sinon.useFakeTimers(kept.length > 0 ? { toNotFake: kept } : undefined);
    return () => clock.restore();
  },
  async Jest() {
    const { ModernFakeTimers } = await import("npm:@jest/fake-timers@30.5.2");
    const config = { fakeTimers: { doNotFake: kept } };
    const timers = new ModernFakeTimers({ global: globalThis, config });
    timers.useFakeTimers();
    return () => timers.useRealTimers();
  },
  "node:test"() {
    const { timers } = process.getBuiltinModule("node:test").mock;
    timers.enable();
    return () => timers.reset();
  },
};

async function talkTwice() {
  const { talk, talkByEvents } = await import("./talk.js"), options = { proxy: false };
  return `${await talk(url, options)} ${await talkByEvents(url, options)}`;
}

if (when !== "import") await import("./talk.js");
if (when === "later") await talkTwice();
const remove = await LIBRARIES[library]();
const during = when === "import" ? await import("./talk.js") && "loaded" : await talkTwice();
remove();
console.log(`${during}, then ${await talkTwice()}.`);
