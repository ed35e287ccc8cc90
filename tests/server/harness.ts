// @ts-nocheck: tests have no types
// Runs program.js in each runtime, and reaches it with several kinds of client.

import { assertEquals } from "@std/assert";
import { connect } from "../../mod.ts";
import { RUNTIMES } from "../runtimes/harness.ts";
import { start } from "../support/child.ts";
import { text } from "../support/frames.ts";
import { CA, Peer, SERVER_CERT, upgradeRequest } from "../support/peer.ts";
import { BUN } from "../support/runtimes.ts";
import { output, projectPath } from "../support/util.ts";

const KINDS = {
  "on a port": {},
  "over TLS": { tls: SERVER_CERT },
  "on node:http": { onHttp: true },
  "on node:https": { onHttp: true, tls: SERVER_CERT },
};

/** Each runtime with each kind of listener. */
export const PLACES = Object.keys(RUNTIMES).flatMap((runtime) =>
  Object.entries(KINDS).map(([kind, options]) => ({
    name: `in ${runtime}, ${kind}`,
    runtime,
    ...options,
  }))
);

export const requestFor = (path, more) => upgradeRequest(more).replace("/chat?room=1", path);

let bundling;

/** The program as one file, which all tests of a module share. */
function bundled() {
  return bundling ??= (async () => {
    const directory = await Deno.makeTempDir(), file = `${directory}/main.mjs`;
    addEventListener("unload", () => Deno.removeSync(directory, { recursive: true }));
    const entry = projectPath("tests/server/program.js");
    await output(BUN, ["build", entry, "--target=node", `--outfile=${file}`]);
    return file;
  })();
}

/** Starts the program, with at most `descriptors` where that is given. */
export async function launch({ runtime, onHttp, tls }, options, descriptors) {
  const command = [...RUNTIMES[runtime], await bundled()];
  command.push(JSON.stringify({ onHttp, tls, ...options }));
  if (descriptors) command.unshift("sh", "-c", `ulimit -n ${descriptors} && exec "$@"`, "sh");
  return start(command[0], command.slice(1));
}

/** A running program. Disposal also closes the sockets that were opened through it. */
export async function serverAt(place, options, descriptors) {
  const child = await launch(place, options, descriptors);
  const port = Number(await child.printed(/(?<=port )\d+(?=\.)/));
  const address = { hostname: "127.0.0.1", port }, peers = [];
  const url = `${place.tls ? "wss" : "ws"}://127.0.0.1:${port}`;
  const keep = (conn) => peers[peers.push(new Peer(conn, true)) - 1];
  const server = {
    port,
    url,
    printed: child.printed,
    connect: (path = "/", more) => connect(url + path, { proxy: false, tls: CA, ...more }),
    /** A bare TCP socket, also to a TLS port. */
    tcp: async () => keep(await Deno.connect(address)),
    peer: async () => place.tls ? keep(await Deno.connectTls({ ...address, ...CA })) : server.tcp(),
    /** A scripted peer whose handshake is through. */
    async open(path) {
      const peer = await server.peer();
      await peer.write(requestFor(path));
      assertEquals((await peer.head()).slice(0, 12), "HTTP/1.1 101");
      return peer;
    },
    /** All of the answer to a request. */
    async ask(request) {
      const peer = await server.peer();
      await peer.write(request);
      return text(await peer.rest());
    },
    async assertEchoes() {
      const ws = await server.connect();
      await ws.send("still here");
      assertEquals(await ws.nextMessage(), "still here");
      await ws.close();
    },
    /** Shuts it down, and waits until it ends by itself. Returns its output, and what onError got. */
    async shutdown(options = {}) {
      const ws = await server.connect("/shutdown");
      await ws.send(JSON.stringify(options));
      await ws.nextMessage();
      const { code, stdout, stderr } = await child.ended;
      assertEquals([code, stdout.includes("finished with 0.")], [0, true], stdout + stderr);
      return { stdout, stderr, errors: stdout.match(/(?<=^error).*(?=\.$)/gm) ?? [] };
    },
    async [Symbol.asyncDispose]() {
      for (const peer of peers) peer.close();
      await child[Symbol.asyncDispose]();
    },
  };
  return server;
}
