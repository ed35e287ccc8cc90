// @ts-nocheck: tests have no types
import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import { concat } from "@std/bytes";
import dns from "node:dns";
import fs from "node:fs";
import net from "node:net";
import tls from "node:tls";
import { createNodeDial } from "../../src/transport/node_dial.ts";
import { connectionOptions } from "../../src/transport/node_tls.ts";
import { pattern } from "../support/frames.ts";
import { CA, CLIENT_CERT, scriptedServer } from "../support/peer.ts";

Deno.test("a socket of Node's dial has streams, and closing one leaves the other open", async () => {
  await using server = scriptedServer(async (peer) => {
    await peer.write(await peer.bytes(Infinity));
    peer.close();
  });
  const { signal } = new AbortController(), dial = createNodeDial({ dns, fs, net, tls });
  const { readable, writable } = await dial({
    hostname: "127.0.0.1",
    port: server.port,
    tls: false,
    signal,
  });
  await ReadableStream.from([pattern(700_001)]).pipeTo(writable);
  assertEquals(concat(await Array.fromAsync(readable)), pattern(700_001));
});

Deno.test("equal TLS options share a context, and others do not", () => {
  const contextOf = (options) => connectionOptions(tls, "localhost", options).secureContext;
  assert(contextOf(CA) !== undefined);
  assertStrictEquals(contextOf(structuredClone(CA)), contextOf(CA));
  assert(contextOf({ ...CA, ...CLIENT_CERT }) !== contextOf(CA));
});
