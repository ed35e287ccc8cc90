// @ts-nocheck: tests have no types
import { assert, assertEquals } from "@std/assert";
import { Lifecycle } from "../../../src/connection/lifecycle/lifecycle.ts";
import { TRANSITIONS } from "../../../src/connection/lifecycle/transitions.ts";
import { closePayload } from "../../support/frames.ts";
import { seeded } from "../../support/random.ts";

const EVENTS = [...new Set(TRANSITIONS.map(([name]) => name))].filter((name) =>
  name !== "timedOut"
);

Deno.test("after any events, time alone ends a connection, once and with an outcome", () => {
  for (let seed = 1; seed <= 5000; seed++) {
    const random = seeded(seed * 7919), flip = () => random(2) === 0;
    const facts = {
      inbox: {
        readers: { state: "none" },
        backlog: { taken: 0 },
        decoder: { position: () => null },
      },
      sender: { uploading: flip() },
      relay: { active: flip() },
      server: null,
    };
    const keepAlive = { interval: 30000, timeout: 30000, steady: flip() };
    const times = { closeTimeout: 5000, idleTimeout: flip() ? Infinity : 45000, keepAlive };
    const life = new Lifecycle(flip() ? "client" : "server", times, facts, 0), actions = [];
    for (let left = random(7); left > 0; left--) {
      facts.sender.inFrame = flip();
      const event = { payload: closePayload(1000), error: new Error("test"), failure: null };
      const name = EVENTS[random(EVENTS.length)];
      // A reader catches up only with input that has stopped.
      if (name !== "caughtUp" || !life.mayDecode) {
        actions.push(...life.handle({ name, ...event }, 0));
      }
    }
    facts.sender.inFrame = false;
    for (let ticks = 0; life.output !== "over"; ticks++) {
      assert(ticks < 5 && life.deadlines.next() <= 60000, `seed ${seed} does not end`);
      actions.push(...life.tick(life.deadlines.next()));
    }
    assertEquals(actions.indexOf("release"), actions.length - 1, `seed ${seed}`);
    assert(life.failure !== null || life.peerClose !== null, `seed ${seed}`);
    assert(!actions.includes("sendClose") || life.closePayload !== null, `seed ${seed}`);
  }
});
