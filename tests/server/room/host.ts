// @ts-nocheck: tests have no types
// Runs each test of a room in each runtime, on each kind of listener. The room is in that runtime's
// process, and its members' other ends are here.

import { on, once } from "node:events";
import { connect } from "../../../mod.ts";
import { bundle, RUNTIMES } from "../../runtimes/harness.ts";
import { startWorker } from "../../support/line_worker.ts";
import { WsClient } from "../../support/npm.ts";
import { CA, Peer, SERVER_CERT, upgradeRequest } from "../../support/peer.ts";

const LISTENERS = {
  "a port": {},
  "TLS": { tls: SERVER_CERT },
  "node:http": { onHttp: true },
  "node:https": { onHttp: true, tls: SERVER_CERT },
};

/** Returns a function that gives the next message among `events`, as `nextMessage` would. */
function reader(events, toMessage) {
  return async () => toMessage(...(await events.next()).value);
}

class Host {
  #worker;
  #port;
  #tls;
  /** The clients of the current test. */
  stack = new AsyncDisposableStack();

  constructor(worker, port, tls) {
    this.#worker = worker;
    this.#port = port;
    this.#tls = tls;
  }

  /**
   * Calls `job` in the server's process, with the `scope` of programs/room_host.js and `args`. It
   * sees no variable of this process.
   */
  async run(job, ...args) {
    const { value, error } = await this.#worker.ask([`${job}`, ...args]);
    if (error) throw new Error(`In the server: ${error}`);
    return value;
  }

  #url(name) {
    return `${this.#tls ? "wss" : "ws"}://127.0.0.1:${this.#port}/${name}`;
  }

  /** A client is open a moment before its handler runs. */
  #handled(name) {
    return this.run(async ({ named }, name) => {
      while (!named[name]) await new Promise((resolve) => setTimeout(resolve, 1));
    }, name);
  }

  /** Our client. The server's end of each client is `named[name]` there. */
  async ours(name, options) {
    const ws = await connect(this.#url(name), { proxy: false, tls: CA, ...options });
    this.stack.defer(() => ws.abort());
    await this.#handled(name);
    return ws;
  }

  async npmWs(name, perMessageDeflate = false) {
    const socket = new WsClient(this.#url(name), { ca: CA.caCerts, perMessageDeflate });
    const events = on(socket, "message", { close: ["close"] });
    const closed = new Promise((resolve) => socket.on("close", resolve));
    this.stack.defer(() => (socket.terminate(), closed));
    await once(socket, "open");
    await this.#handled(name);
    return {
      nextMessage: reader(events, (data, binary) => binary ? new Uint8Array(data) : `${data}`),
    };
  }

  async denos(name) {
    const client = this.stack.use(Deno.createHttpClient(CA));
    const socket = new WebSocket(this.#url(name), { client });
    socket.binaryType = "arraybuffer";
    const events = on(socket, "message"), closed = once(socket, "close");
    this.stack.defer(() => (socket.close(), closed));
    await once(socket, "open");
    await this.#handled(name);
    return {
      nextMessage: reader(
        events,
        ({ data }) => data.byteLength === undefined ? data : new Uint8Array(data),
      ),
    };
  }

  /** A client that reads frames, and only when it is asked to. */
  async raw(name, extensions) {
    const address = { hostname: "127.0.0.1", port: this.#port };
    const conn = await (this.#tls ? Deno.connectTls({ ...address, ...CA }) : Deno.connect(address));
    const peer = new Peer(conn, true);
    this.stack.defer(() => peer.close());
    const offer = extensions ? `Sec-WebSocket-Extensions: ${extensions}\r\n` : "";
    await peer.write(upgradeRequest(offer).replace(/\/\S+/, `/${name}`));
    await peer.head();
    await this.#handled(name);
    return peer;
  }

  /** Ends a test's clients, and makes the server forget them. */
  async reset() {
    await this.stack.move().disposeAsync();
    await this.run(({ named }) => {
      for (const name in named) named[name].abort(), delete named[name];
    }).finally(() => this.stack = new AsyncDisposableStack());
  }
}

/** Makes each of `tests`, a function of a host, a step in each runtime on each listener. */
export function testEverywhere(subject, tests) {
  for (const [runtime, command] of Object.entries(RUNTIMES)) {
    for (const [listener, how] of Object.entries(LISTENERS)) {
      Deno.test(`${subject}, in ${runtime} on ${listener}`, async (t) => {
        await using program = await bundle("room_host.js");
        await using worker = startWorker(program.command(command, JSON.stringify(how)).flat());
        const host = new Host(worker, await worker.answer(), "tls" in how);
        for (const [name, test] of Object.entries(tests)) {
          await t.step(name, () => test(host).finally(() => host.reset()));
        }
      });
    }
  }
}

/** The next `count` messages of a client. */
export const take = (client, count) =>
  Array.fromAsync({ length: count }, () => client.nextMessage());
