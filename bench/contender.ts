// Starts one contender in a process of its own, with the other end of its work.

// Loaded so that `import.meta.resolve` gives its file, for Node to load.
import "npm:ws@8.23.4";
// Installs what the contenders need, since those that trust our certificate cannot reach npm.
import "./programs/npm_ws.mjs";
import process from "node:process";
import { startWorker } from "../tests/support/line_worker.ts";
import { Peer, SERVER_CERT, switching, upgradeRequest } from "../tests/support/peer.ts";
import { BUN, prepareWorker, WORKERD } from "../tests/support/runtimes.ts";
import { IMPORT_MAP, output, projectPath, tempDir } from "../tests/support/util.ts";
import { feeder } from "./feed.ts";
import { payloads } from "./payloads.ts";
import { BUN as BUNS_OWN, ON_BINARY, type Workload } from "./workloads.ts";

export interface Contender extends AsyncDisposable {
  /** Puts `count` messages or broadcasts through. Returns how busy the other end was, from 0 to 1. */
  run(count: number): Promise<number>;
}

const program = (name: string): string => projectPath(`bench/programs/${name}.mjs`);
const DENO = [Deno.execPath(), "run", "-A", "-q", ...IMPORT_MAP];
const EXTENSION = "Sec-WebSocket-Extensions: permessage-deflate\r\n";
const CA_FILE = projectPath("tests/support/certs/ca.pem");

/** The command of a contender. `directory` takes the files that it reads as it starts. */
async function command(
  job: Workload & { name: string },
  deno: string[],
  directory: string,
): Promise<string[]> {
  const file = `${directory}/messages.json`;
  const sent = job.job === "send" || job.job === "broadcast" ? payloads(job) : [];
  await Deno.writeTextFile(file, JSON.stringify(sent.map((bytes) => bytes.toBase64())));
  const json = JSON.stringify({ ...job, file, ws: import.meta.resolve("npm:ws@8.23.4") });
  if (job.runtime === "workerd") {
    const options = { bindings: { JOB: json }, flags: ["nodejs_compat"] };
    return [WORKERD, "test", await prepareWorker(directory, program("worker"), options)];
  }
  const isOurs = job.ours.includes(job.name), role = job.connections ? "server" : "client";
  let module = program(`${isOurs ? "our" : "peer"}_${role}s`);
  if (isOurs && job.runtime === "Node") {
    // Node reads no TypeScript, so it gets our code as one file.
    await output(BUN, ["build", module, "--target=node", `--outfile=${directory}/ours.mjs`]);
    module = `${directory}/ours.mjs`;
  }
  const runtime = job.runtime === "Node" ? ["node"] : job.name === BUNS_OWN ? [BUN] : deno;
  return [...runtime, program("contender"), module, json];
}

async function startClient(work: Workload, name: string, deno: string[]): Promise<Contender> {
  const address = { hostname: "127.0.0.1", port: 0 };
  using listener = work.tls ? Deno.listenTls({ ...address, ...SERVER_CERT }) : Deno.listen(address);
  await using directory = await tempDir();
  const job = {
    ...work,
    name,
    url: `${work.tls ? "wss" : "ws"}://127.0.0.1:${listener.addr.port}`,
  };
  const env = { DENO_CERT: CA_FILE, NODE_EXTRA_CA_CERTS: CA_FILE };
  const child = startWorker(await command(job, deno, directory.path), env);
  const peer = new Peer(await Promise.race([listener.accept(), child.failed]));
  await peer.write(switching(await peer.head(), work.deflate ? EXTENSION : ""));
  await peer.frame();
  const feed = feeder(peer, name === ON_BINARY ? { ...work, kind: "binary" } : work);
  return {
    async run(count) {
      const start = performance.now(), before = process.cpuUsage();
      const watchdog = setTimeout(() => peer.close(), 60_000);
      await Promise.race([feed(count), child.failed]).finally(() => clearTimeout(watchdog));
      const { user, system } = process.cpuUsage(before);
      return (user + system) / 1000 / (performance.now() - start);
    },
    [Symbol.asyncDispose]: () => (peer.close(), child[Symbol.asyncDispose]()),
  };
}

async function startServer(work: Workload, name: string, deno: string[]): Promise<Contender> {
  await using directory = await tempDir();
  const server = startWorker(await command({ ...work, name }, deno, directory.path));
  const request = upgradeRequest(work.deflate ? EXTENSION : "");
  const job = JSON.stringify({ ...work, port: await server.answer(), request });
  const load = startWorker([BUN, program("load"), job]);
  await load.answer();
  return {
    run: (count) => Promise.race([load.ask(count), server.failed]),
    [Symbol.asyncDispose]: () => load[Symbol.asyncDispose]().then(server[Symbol.asyncDispose]),
  };
}

/** `flags` are for the contender's Deno. */
export function start(work: Workload, name: string, flags: string[] = []): Promise<Contender> {
  return (work.connections ? startServer : startClient)(work, name, [...DENO, ...flags]);
}

/** Warms a contender up, and returns how many messages take it about `ms`. */
export async function calibrate(contender: Contender, ms: number): Promise<number> {
  let count = 1;
  for (let fullRuns = 0; fullRuns < 5;) {
    const start = performance.now();
    await contender.run(count);
    const factor = ms / (performance.now() - start);
    // A short run that stalled must not count as a full one.
    fullRuns = factor < 2 ? fullRuns + 1 : Math.max(0, fullRuns - 1);
    count = Math.ceil(count * Math.min(factor, 8));
  }
  return count;
}
