// Clients on loopback, for `deno bench -A`. Each has a process of its own, and this one feeds it.
// An iteration is one MB of wire bytes, and ends when the client has said how many messages it had.

import { megabyte, type Messages, UNIT } from "./payloads.ts";

const WORKS: Record<string, Messages> = {
  "16 B frames": { kind: "binary", size: 16 },
  "JSON": { kind: "json", size: 600 },
  "64 KiB frames": { kind: "binary", size: 64 * 1024 },
};

/** Their names here, and in programs/. */
const CLIENTS = [
  ["Deno.connect, FrameDecoderStream", "our", "Deno.connect"],
  ["connect, messages()", "our", "messages()"],
  ["Deno's WebSocket", "peer", "Deno's own"],
  ["Deno's WebSocketStream", "peer", "WebSocketStream"],
];

const utf8 = (text: string) => new TextEncoder().encode(text);
const program = (name: string): string => import.meta.resolve(`./programs/${name}.mjs`);

async function writeAll(conn: Deno.Conn, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) at += await conn.write(bytes.subarray(at));
}

/** Reads until `isWhole` says so. A client sends nothing more before it is answered. */
async function read(conn: Deno.Conn, isWhole: (bytes: Uint8Array) => boolean): Promise<Uint8Array> {
  const buffer = new Uint8Array(2048);
  let size = 0;
  while (!isWhole(buffer.subarray(0, size))) {
    const more = await conn.read(buffer.subarray(size));
    if (!more) throw new Error("The client has left");
    size += more;
  }
  return buffer.subarray(0, size);
}

async function shortText(conn: Deno.Conn): Promise<string> {
  const frame = await read(conn, (bytes) => bytes.length >= 6 + (bytes[1] & 127));
  return String.fromCharCode(...frame.subarray(6).map((byte, at) => byte ^ frame[2 + at % 4]));
}

async function upgrade(conn: Deno.Conn): Promise<void> {
  const text = (bytes: Uint8Array): string => String.fromCharCode(...bytes);
  const request = text(await read(conn, (bytes) => text(bytes).endsWith("\r\n\r\n")));
  const key = /sec-websocket-key: (.*)\r/i.exec(request)![1];
  const hash = await crypto.subtle.digest(
    "SHA-1",
    utf8(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`),
  );
  const head = "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n";
  await writeAll(
    conn,
    utf8(`${head}Sec-WebSocket-Accept: ${btoa(text(new Uint8Array(hash)))}\r\n\r\n`),
  );
}

/** Starts a client, which ends when this process does. */
async function startClient({ kind }: Messages, whose: string, name: string): Promise<Deno.Conn> {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const job = JSON.stringify({
    job: "receive",
    kind,
    name,
    url: `ws://127.0.0.1:${listener.addr.port}`,
  });
  const child = new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "-A",
      "-q",
      "--unstable-net",
      program("contender"),
      program(`${whose}_clients`),
      job,
    ],
    env: { NO_PROXY: "127.0.0.1" },
    stdin: "piped",
    stdout: "null",
  }).spawn();
  child.unref();
  const ended = child.status.then(() => Promise.reject(new Error(`${name} did not start`)));
  const conn = await Promise.race([listener.accept(), ended]);
  conn.setNoDelay(true);
  await upgrade(conn);
  await shortText(conn);
  return conn;
}

const isAllowed = (["run", "net", "read"] as const)
  .every((name) => Deno.permissions.querySync({ name }).state === "granted");
if (!isAllowed) console.log("`deno bench -A` adds groups on loopback, beside Deno's own clients.");

for (const [title, work] of isAllowed ? Object.entries(WORKS) : []) {
  const { messages, wire } = megabyte(work, false);
  // An empty message asks a client for its count.
  const bytes = new Uint8Array(wire.length + 2);
  bytes.set(wire);
  bytes.set([0x82, 0], wire.length);
  const group = `a client receives ${title} on loopback ${UNIT}`;
  for (const [label, whose, name] of CLIENTS) {
    const conn = await startClient(work, whose, name);
    const iterate = async (): Promise<void> => {
      await writeAll(conn, bytes);
      const count = Number(await shortText(conn));
      if (count !== messages.length) {
        throw new Error(`It had ${count} of ${messages.length} messages`);
      }
    };
    // Deno's own warm-up is too short for a new process to compile its code.
    for (const end = performance.now() + 400; performance.now() < end;) await iterate();
    Deno.bench(label, { group, baseline: name === "Deno.connect" }, iterate);
  }
}
