// What is measured, and beside whom.

export interface Workload {
  title: string;
  /** The first three measure a client, and the others a server. */
  job: "receive" | "send" | "round trip" | "echo" | "open" | "broadcast";
  /** `json` is text of up to `size` bytes, and `mixed` has characters of one to four bytes. */
  kind: "binary" | "json" | "mixed";
  size: number;
  ours: string[];
  /** What a user could run in our place. */
  peers: string[];
  /** Shown for scale. */
  others?: string[];
  runtime?: "Node" | "workerd";
  tls?: boolean;
  deflate?: boolean;
  connections?: number;
  /** How many messages a broadcast has for each connection. */
  burst?: number;
}

export const ROUNDS = 5, RUN_MS: number = Number(Deno.env.get("RUN_MS") ?? 140);

/** The peers: each runtime's own client or server, and npm ws. */
export const DENO = "Deno's own", WS = "npm ws", BUN = "Bun's own";
/** npm ws leaves text as bytes, so this one is a peer only of our readers that do the same. */
export const UNDECODED = "npm ws, undecoded";
/** The same reader on binary frames of the same size. */
export const ON_BINARY = "binary frames";

export const DECODER = "FrameDecoderStream";
export const CHUNK_READERS: string[] = ["perform", "reuseBuffer", "for await", "pipeTo", DECODER];
export const READERS: string[] = [
  "messages()",
  "shareBuffer",
  "nextMessage",
  "streams()",
  ...CHUNK_READERS,
  "WebSocket class",
];

const KiB = 1024, MiB = 1024 * KiB;
const PEERS = [DENO, WS, BUN], BARE = ["bare socket"];

type Part = Partial<Workload>;
const TEXT: Part = { kind: "json", peers: [...PEERS, UNDECODED] };
/** Deno's own client and server do not compress. */
const DEFLATE: Part = { kind: "json", deflate: true, peers: [WS, BUN] };
const SEND: Part = { job: "send", ours: ["send"] };
const ECHO: Part = { job: "echo", ours: ["serve"], connections: 200 };
const ROOM: Part = { job: "broadcast", kind: "json", ours: ["Room"], connections: 1000, burst: 1 };
const NODE: Part = { runtime: "Node", peers: [WS] };
const WORKERD: Part = { runtime: "workerd", ours: ["perform"], peers: [ON_BINARY] };

function row(title: string, size: number, more?: Part): Workload {
  return { title, size, job: "receive", kind: "binary", ours: READERS, peers: PEERS, ...more };
}

/** Those that have every reader are the columns of the table of readers. */
export const WORKLOADS: Workload[] = [
  row("16 B frames", 16),
  row("JSON", 600, TEXT),
  row("64 KiB frames", 64 * KiB, { others: BARE }),
  row("JSON over wss", 600, { ...TEXT, ours: ["messages()"], peers: PEERS, tls: true }),
  row("Compressed JSON", 4 * KiB, { ...DEFLATE, ours: ["messages()"] }),
  row("16 KiB of mixed UTF-8", 16 * KiB, { kind: "mixed", ours: ["messages()"] }),
  row("64 KiB frames over wss", 64 * KiB, { ours: ["messages()", "reuseBuffer"], tls: true }),
  row("16 MiB frames", 16 * MiB, { ours: ["streams()", "reuseBuffer"], others: BARE }),
  row("Sending 1 KiB", KiB, SEND),
  row("Sending 1 MiB", MiB, { ...SEND, others: BARE }),
  // Bun's client leaves some of these messages uncompressed, which is other work.
  row("Sending compressed JSON", 4 * KiB, { ...SEND, ...DEFLATE, peers: [WS] }),
  row("Round trips of 64 B", 64, { job: "round trip", ours: ["messages()"] }),
  row("Node: 64 KiB frames", 64 * KiB, { ...NODE, ours: ["messages()"] }),
  row("workerd: 16 KiB of mixed UTF-8", 16 * KiB, { ...WORKERD, kind: "mixed" }),
  row("Echoes of 64 B", 64, ECHO),
  row("Echoes of 16,000 B", 16_000, { ...ECHO, ours: ["serve", "serve, pipeTo"] }),
  row("Handshakes", 0, { job: "open", ours: ["serve"], connections: 20 }),
  row("Broadcast of single messages", 600, ROOM),
  row("Broadcast in bursts", 600, { ...ROOM, burst: 20 }),
  row("Compressed broadcast", 4 * KiB, { ...ROOM, ...DEFLATE }),
  row("Node: echoes of 16,000 B", 16_000, { ...ECHO, ...NODE }),
  row("Node: broadcast in bursts", 600, { ...ROOM, ...NODE, burst: 20 }),
];

/** How many messages a contender's run of `count` moves. A broadcast counts each that arrives. */
export function messagesIn({ burst, connections }: Workload, count: number): number {
  return burst ? count * burst * connections! : count;
}

/** The workloads and their contenders, where `pattern` matches "TITLE: CONTENDER". */
export function select(pattern = ""): [Workload, string[]][] {
  const wanted = new RegExp(pattern);
  const chosen = WORKLOADS.flatMap((work): [Workload, string[]][] => {
    const ours = work.ours.filter((name) => wanted.test(`${work.title}: ${name}`));
    return ours.length > 0 ? [[work, ours]] : [];
  });
  if (chosen.length > 0) return chosen;
  const titles = WORKLOADS.map(({ title, ours }) => `${title}: ${ours.join(" | ")}`);
  throw new Error(`No row matches ${wanted}. The rows are:\n${titles.join("\n")}`);
}
