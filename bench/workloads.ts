// What is measured, and beside whom.

export interface Workload {
  title: string;
  /** The first three measure a client, and the others a server. */
  job: "receive" | "send" | "round trip" | "echo" | "open";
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
}

export const ROUNDS = 5, RUN_MS: number = Number(Deno.env.get("RUN_MS") ?? 140);

/** npm ws leaves text as bytes, so this one is a peer only of our readers that do the same. */
export const UNDECODED = "ws, undecoded";
/** The same reader on binary frames of the same size. */
export const ON_BINARY = "the same on binary frames";
export const CHUNK_READERS: string[] = ["perform", "reuseBuffer", "pipeTo", "for await"];

const KiB = 1024, MiB = 1024 * KiB;
const READERS = [...CHUNK_READERS, "messages()", "WebSocket class"];
const PEERS = ["Deno's WebSocket", "ws"], BARE = "bare socket", BUN = "Bun's WebSocket";

const SERVER = { peers: ["Deno.upgradeWebSocket", "ws"], connections: 200 };
const ECHO: Partial<Workload> = { ...SERVER, job: "echo", ours: ["messages()", "pipeTo"] };
const SEND: Partial<Workload> = { job: "send", ours: ["send"], others: [BARE] };
const TRIPS: Partial<Workload> = { job: "round trip", ours: ["perform", "messages()"] };
const TEXT: Partial<Workload> = { kind: "json", peers: [...PEERS, UNDECODED] };
const DEFLATE: Partial<Workload> = { kind: "json", deflate: true, peers: ["ws"], others: [] };
const NODE: Partial<Workload> = { runtime: "Node", peers: ["ws"] };
const WORKERD: Partial<Workload> = { runtime: "workerd", ours: ["perform"], peers: [ON_BINARY] };
const FEWER = ["reuseBuffer", "pipeTo", "messages()"];

function row(title: string, size: number, more?: Partial<Workload>): Workload {
  return { title, size, job: "receive", kind: "binary", ours: READERS, peers: PEERS, ...more };
}

export const WORKLOADS: Workload[] = [
  row("16 B frames", 16),
  row("JSON", 600, { ...TEXT, others: [BUN] }),
  row("JSON over wss", 600, { ...TEXT, tls: true }),
  row("1 KiB frames", KiB, { others: [BARE] }),
  row("16 KiB of mixed UTF-8", 16 * KiB, { ...TEXT, kind: "mixed", others: [BARE] }),
  row("64 KiB frames", 64 * KiB, { others: [BARE] }),
  row("64 KiB frames over wss", 64 * KiB, { ours: FEWER, tls: true }),
  row("16 MiB frames", 16 * MiB, { ours: FEWER, others: [BARE] }),
  row("Compressed JSON", 4 * KiB, { ...DEFLATE, ours: ["messages()"] }),
  row("Sending 1 KiB", KiB, SEND),
  row("Sending 1 MiB", MiB, SEND),
  row("Sending compressed JSON", 4 * KiB, { ...SEND, ...DEFLATE }),
  row("Round trips of 64 B", 64, TRIPS),
  row("Server: echoes of 64 B", 64, ECHO),
  row("Server: echoes of 16,000 B", 16_000, ECHO),
  row("Server: handshakes", 0, { ...SERVER, job: "open", ours: ["accept"], connections: 20 }),
  row("Node: 64 KiB frames", 64 * KiB, { ...NODE, ours: ["reuseBuffer", "messages()"] }),
  row("Node: round trips of 64 B", 64, { ...NODE, ...TRIPS }),
  row("workerd: 16 KiB of mixed UTF-8", 16 * KiB, { ...WORKERD, kind: "mixed" }),
];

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
