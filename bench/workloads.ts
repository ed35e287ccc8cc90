// What is measured, and beside whom. A contender runs in Deno, unless its name has another runtime.

import type { Messages } from "./payloads.ts";

export interface Workload extends Messages {
  title: string;
  /** The first four measure a client, and the others a server. */
  job: "receive" | "hold" | "send" | "round trip" | "echo" | "open" | "broadcast";
  ours: string[];
  /** More of ours, which run only when a pattern asks for them. */
  extra?: string[];
  /** What a user could run in our place. */
  peers: string[];
  tls?: boolean;
  deflate?: boolean;
  connections?: number;
  /** How many messages a broadcast has for each connection. */
  burst?: number;
}

export const runtimeOf = (name: string): string => /Node|Bun|workerd/.exec(name)?.[0] ?? "Deno";
export const withoutRuntime = (name: string): string => name.replace(/ in \w+$/, "");
const elsewhere = (name: string): string[] => [`${name} in Node`, `${name} in Bun`];

export const DENO = "Deno's own", NODE = "Node's own", BUN = "Bun's own", WS = "npm ws";
/** npm ws can leave text as bytes. That way, it is the peer of our readers that do the same. */
export const UNDECODED = "npm ws, undecoded";

export const DECODER = "FrameDecoderStream";
export const CHUNK_READERS: string[] = ["perform", "reuseBuffer", "for await", "pipeTo", DECODER];
const MESSAGE_READERS = [
  "messages()",
  "shareBuffer",
  "nextMessage",
  "streams()",
  "WebSocket class",
];

const KiB = 1024, MiB = 1024 * KiB;
const PEERS = [DENO, WS, `${WS} in Node`, BUN];

type Part = Partial<Workload>;
/** Deno's own client and server do not compress. */
const DEFLATE: Part = { kind: "json", deflate: true, peers: PEERS.filter((who) => who !== DENO) };
const SEND: Part = { job: "send", extra: ["send", ...elsewhere("send")] };
const ECHO: Part = {
  job: "echo",
  connections: 200,
  extra: ["serve, pipeTo", ...elsewhere("serve")],
};
const ROOM: Part = {
  job: "broadcast",
  kind: "json",
  connections: 1000,
  burst: 1,
  extra: elsewhere("Room"),
};

function row(title: string, size: number, ours: string[], more?: Part): Workload {
  const extra = [...MESSAGE_READERS, ...CHUNK_READERS, ...elsewhere("messages()")];
  return { title, size, ours, job: "receive", kind: "binary", extra, peers: PEERS, ...more };
}

const EVERYWHERE = ["messages()", ...elsewhere("messages()")];

/** The one row that measures memory, not speed. */
export const MEMORY: Workload = row(
  "One 1 GiB message",
  1024 * MiB,
  [DECODER, "streams()", "perform", "messages()", ...elsewhere("perform")],
  { job: "hold", peers: [...PEERS, NODE] },
);

export const WORKLOADS: Workload[] = [
  row("16 B messages", 16, ["messages()", "messages() in Node", "shareBuffer", "perform", DECODER]),
  row("JSON", 600, [...EVERYWHERE, "streams()", "WebSocket class", "perform", DECODER], {
    kind: "json",
    peers: [...PEERS, UNDECODED, NODE],
  }),
  row("64 KiB messages", 64 * KiB, [...EVERYWHERE, "reuseBuffer", DECODER], {
    peers: [...PEERS, NODE],
  }),
  row("16 MiB messages", 16 * MiB, ["streams()"]),
  row("JSON over wss", 600, ["messages()"], { kind: "json", tls: true }),
  row("64 KiB messages over wss", 64 * KiB, [], { tls: true }),
  row("Compressed JSON", 4 * KiB, ["messages()"], DEFLATE),
  row("16 KiB of mixed UTF-8", 16 * KiB, ["messages()", "perform in workerd"], { kind: "mixed" }),
  row("Sending 1 KiB", KiB, ["send"], SEND),
  row("Sending 1 MiB", MiB, ["send"], SEND),
  // Bun's client leaves some of these messages uncompressed, which is other work.
  row("Sending compressed JSON", 4 * KiB, [], {
    ...SEND,
    ...DEFLATE,
    peers: [WS, `${WS} in Node`],
  }),
  row("Round trips of 64 B", 64, ["messages()"], {
    job: "round trip",
    extra: ["perform", ...elsewhere("messages()")],
  }),
  row("Echoes of 64 B", 64, ["serve", ...elsewhere("serve")], ECHO),
  row("Echoes of 16,000 B", 16_000, ["serve"], ECHO),
  row("Handshakes", 0, ["serve"], { job: "open", connections: 20, extra: elsewhere("serve") }),
  row("Single broadcasts", 600, ["Room"], ROOM),
  row("Bursts of broadcasts", 600, ["Room", ...elsewhere("Room")], { ...ROOM, burst: 20 }),
  row("Compressed broadcasts", 4 * KiB, ["Room"], { ...ROOM, ...DEFLATE }),
  MEMORY,
];

/** How many messages a contender's run of `count` moves. A broadcast counts each that arrives. */
export function messagesIn({ burst, connections }: Workload, count: number): number {
  return burst ? count * burst * connections! : count;
}

/** Node's peers run only beside one of ours in Node, which keeps a full run short. */
export function peersOf({ peers }: Workload, ours: string[]): string[] {
  const isNode = (name: string): boolean => runtimeOf(name) === "Node";
  return peers.filter((peer) => !isNode(peer) || ours.some(isNode));
}

const allOf = ({ ours, extra = [] }: Workload): string[] => [...new Set([...ours, ...extra])];

/**
 * The rows to run. A pattern is one row's whole name, "WORK: CONTENDER", or else a regular
 * expression. Without one, they are the rows of the docs.
 */
export function select(pattern?: string): [Workload, string[]][] {
  const where = (wanted: (label: string) => boolean, namesOf = allOf) =>
    WORKLOADS.flatMap((work): [Workload, string[]][] => {
      const names = namesOf(work).filter((name) => wanted(`${work.title}: ${name}`));
      return names.length > 0 ? [[work, names]] : [];
    });
  if (!pattern) return where(() => true, ({ ours }) => ours);
  const exact = where((label) => label === pattern);
  const chosen = exact.length > 0 ? exact : where((label) => new RegExp(pattern).test(label));
  if (chosen.length > 0) return chosen;
  const rows = WORKLOADS.map((work) => `${work.title}: ${allOf(work).join(" | ")}`);
  throw new Error(`No row matches "${pattern}". The rows are:\n${rows.join("\n")}`);
}
