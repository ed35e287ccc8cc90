// @ts-nocheck: tests have no types
// `deno task soak [part...]`: bounded load on loopback. It prints what it measures, and fails past a
// bound.

import { manyConnections } from "./connections.ts";
import { floods } from "./floods.ts";
import { growth } from "./growth.ts";
import { reconnecting } from "./reconnecting.ts";
import { holdRoom } from "./room.ts";
import { scaling } from "./scaling.ts";
import { stalls } from "./stalls.ts";

const PARTS = {
  connections: manyConnections,
  room: holdRoom,
  reconnect: reconnecting,
  floods,
  stalls,
  scaling,
  growth,
};
const names = Deno.args.length > 0 ? Deno.args : Object.keys(PARTS);
const unknown = names.find((name) => !Object.hasOwn(PARTS, name));
if (unknown !== undefined) {
  console.error(
    `The soak has no part "${unknown}". Its parts are ${Object.keys(PARTS).join(", ")}.`,
  );
  Deno.exit(2);
}

const deadline = setTimeout(() => {
  console.error("The soak test did not finish in twenty minutes");
  Deno.exit(1);
}, 1_200_000);
for (const name of names) {
  await PARTS[name]().catch((error) => {
    console.error(`${name} failed:`, error);
    Deno.exitCode = 1;
  });
}
clearTimeout(deadline);
