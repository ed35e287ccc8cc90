// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { connect } from "../../mod.ts";
import { Peer, switching } from "../support/peer.ts";
import { assertFails, sleep } from "../support/util.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualSockets } from "../support/virtual_net.ts";

/** Starts to connect, with 1000 ms to open. The program computes for `busy` ms from time `at`. */
function openWhileBusy(clock, at, busy) {
  const [ours, theirs] = virtualSockets(clock, { latency: 2 });
  clock.after(at, () => clock.compute(busy));
  const options = { proxy: false, openTimeout: 1000, dial: () => Promise.resolve(ours) };
  return { opening: connect("ws://localhost/", options), peer: new Peer(theirs) };
}

for (const at of [1, 500, 990]) {
  virtualTest(`a program that blocks from ${at} ms until past openTimeout opens`, async (clock) => {
    const { opening, peer } = openWhileBusy(clock, at, 5000), request = await peer.head();
    await sleep(at + 1);
    await peer.write(switching(request));
    const ws = await opening;
    assertEquals(ws.response.status, 101);
    ws.abort();
  });
}

for (const [at, busy, end] of [[1, 0, 1000], [990, 5000, 6115]]) {
  virtualTest(`a silent server meets openTimeout, with ${busy} ms blocked`, async (clock) => {
    await assertFails(openWhileBusy(clock, at, busy).opening, "timeout", /after 1000 ms/);
    assertEquals(clock.now, end);
  });
}
