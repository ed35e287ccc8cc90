// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { rest } from "../../src/internal/scheduler.ts";
import { virtualTest } from "../support/virtual_clock.ts";

virtualTest("a rest whose task is lost holds up none of those behind it", async () => {
  const order = [], real = { setImmediate, MessageChannel };
  const losing = function () {
    return { port1: {}, port2: { postMessage() {} } };
  };
  Object.assign(globalThis, { setImmediate: () => {}, MessageChannel: losing });
  rest(() => order.push("lost"));
  Object.assign(globalThis, real);
  await Promise.all(["a", "b"].map((name) => new Promise(rest).then(() => order.push(name))));
  assertEquals(order, ["a", "b"]);
});
