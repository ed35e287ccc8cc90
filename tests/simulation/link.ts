// @ts-nocheck: tests have no types
// One real connection, opened through the public API, with its tap and its peer.

import { permessageDeflate } from "../../deflate.ts";
import { accept, connect } from "../../mod.ts";
import { Connection } from "../../src/connection/connection.ts";
import { virtualSockets } from "../support/virtual_net.ts";
import { SimulatedPeer } from "./peer.ts";
import { SOCKETS } from "./sockets.ts";
import { Tap } from "./tap.ts";
import { describe } from "./world.ts";

export class Link {
  #world;
  #theirs;
  #socket;
  #compression;
  ws;
  openedAt;
  /** How `closed` settled, as { ok, value, error }. */
  outcome = null;
  /** Whether `serve` was told that nobody reads. */
  neverRead = false;

  /** `inbound` is the transcript of what the peer sends, and `outbound` of what it should get. */
  constructor(world, { name, role, served, net, peer, options, inbound, outbound }) {
    const { compression } = peer;
    const [ours, theirs] = virtualSockets(world.clock, net);
    const other = role === "client" ? "server" : "client";
    this.#world = world;
    this.#theirs = theirs;
    this.role = role;
    /** Whether the rules for a client of `serve` apply. */
    this.served = served;
    this.options = options;
    this.#compression = compression !== null && permessageDeflate(compression.ours);
    this.tap = new Tap(world, name, ours, role, outbound, compression !== null);
    this.#socket = SOCKETS[net.socket](this.tap);
    this.peer = new SimulatedPeer(
      world,
      `the ${other}`,
      peer,
      other,
      theirs,
      this.tap.wire,
      inbound,
    );
  }

  /** Keep-alive's interval plus its timeout. */
  get patience() {
    const { keepAlive } = this.options;
    return keepAlive ? keepAlive.interval + keepAlive.timeout : Infinity;
  }

  /** When the connection read the peer's CLOSE, and its bad frame. */
  get closeReadAt() {
    return this.tap.readAt(this.peer.close?.end ?? Infinity);
  }

  get badReadAt() {
    return this.tap.readAt(this.peer.badAt);
  }

  /** When the socket first showed that the connection was ending. */
  get endingAt() {
    const { endedAt, brokenAt, releasedAt, wire } = this.tap;
    const closeAt = wire.close?.at ?? Infinity;
    return Math.min(this.closeReadAt, this.badReadAt, closeAt, endedAt, brokenAt, releasedAt);
  }

  /** Whether a client of `serve` has stopped inside a message, which an echo may be waiting for. */
  get clientStopped() {
    return this.served && this.peer.insideMessage(this.tap.lastSeen.total);
  }

  get timedOut() {
    return this.outcome.error?.kind === "timeout" && !this.idled;
  }

  /** Whether `idleTimeout` has ended it. */
  get idled() {
    return /idleTimeout/.test(this.outcome?.error?.message);
  }

  /** What this connection was seen to do, of the things that only some plans lead to. */
  get traits() {
    const { tap, ws } = this;
    return Object.entries({
      "an idle peer": this.idled,
      [`a client that stalls: ${this.peer.plan.stall}`]: this.peer.plan.stall && this.timedOut,
      "compressed sends": tap.wire.inflatedBytes > 0,
      "compressed input": ws?.extensions && this.peer.transcript.length > 1,
      "locked streams": this.#socket.readable?.locked,
      "reads after a full record": tap.reads.some(({ early }) => early),
    }).filter(([, seen]) => seen).map(([name]) => name);
  }

  async open(more) {
    const options = { ...this.options, compression: this.#compression, ...more };
    const opening = this.role === "server"
      ? accept(this.#socket, options)
      : connect("ws://localhost/", {
        ...options,
        proxy: false,
        dial: () => Promise.resolve(this.#socket),
      });
    this.peer.run(opening);
    this.ws = await opening;
    this.openedAt = this.#world.now;
    if (!this.served) return;
    const onLeaving = () => this.ws.close(1000), onNeverRead = () => this.neverRead = true;
    Connection.sessionOf(this.ws).server = { onLeaving, onNeverRead };
  }

  async watchClosed() {
    const world = this.#world, { tap } = this;
    const since = world.now;
    this.outcome = await world.watch("closed", this.ws.closed);
    world.log(`closed of ${tap.name} ${describe(this.outcome)}`);
    world.check(!tap.open, "closed settled before the socket was released");
    const late = world.now - Math.max(tap.releasedAt, since);
    world.check(late <= world.slack, "closed settled long after the release");
  }

  /** Ends what a failed run, or a peer that lingers, has left. */
  dispose() {
    if (this.tap.open) this.ws?.abort();
    if (!this.#theirs.closed) this.#theirs.close();
  }
}
