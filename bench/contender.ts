// Starts one contender in a process of its own, with the other end of its work.

// Loaded so that `import.meta.resolve` gives its file, for Node to load.
import "npm:ws@8.23.4";
import process from "node:process";
import { startWorker } from "../tests/support/line_worker.ts";
import { Peer, SERVER_CERT, switching, upgradeRequest } from "../tests/support/peer.ts";
import { BUN, prepareWorker, WORKERD } from "../tests/support/runtimes.ts";
import { IMPORT_MAP, output, projectPath, tempDir } from "../tests/support/util.ts";
import { feeder } from "./feed.ts";
import { ON_BINARY, type Workload } from "./workloads.ts";

export interface Contender extends AsyncDisposable {
  /** Puts `count` messages through. Returns the share of that time that the other end was busy. */
  run(count: number): Promise<number>;
}

const program = (name: string): string => projectPath(`bench/programs/${name}.mjs`);
const DENO = [Deno.execPath(), "run", "-A", "-q", ...IMPORT_MAP];

async function clientCommand(job: Workload & { name: string }, deno: string[], directory: string) {
  const json = JSON.stringify({ ...job, ws: import.meta.resolve("npm:ws@8.23.4") });
  if (job.runtime === "workerd") {
    const options = { bindings: { JOB: json }, flags: ["nodejs_compat"] };
    return [WORKERD, "test", await prepareWorker(directory, program("worker"), options)];
  }
  const runtime = job.runtime === "Node" ? ["node"] : job.name.startsWith("Bun") ? [BUN] : deno;
  if (!job.ours.includes(job.name)) return [...runtime, program("client"), program("peers"), json];
  // Node reads no TypeScript, so it gets our client as one file.
  const ours = job.runtime ? `${directory}/ours.mjs` : program("ours");
  if (job.runtime) {
    await output(BUN, ["build", program("ours"), "--target=node", "--outfile", ours]);
  }
  return [...runtime, program("client"), ours, json];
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
  const env = { DENO_CERT: projectPath("tests/support/certs/ca.pem") };
  const child = startWorker(await clientCommand(job, deno, directory.path), env);
  const peer = new Peer(await Promise.race([listener.accept(), child.failed]));
  const extension = work.deflate ? "Sec-WebSocket-Extensions: permessage-deflate\r\n" : "";
  await peer.write(switching(await peer.head(), extension));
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
  const server = startWorker([...deno, program("server"), name]);
  const job = JSON.stringify({ ...work, port: await server.answer(), request: upgradeRequest() });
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
