// Starts one contender in a process of its own, with the other end of its work.

// Loaded so that `import.meta.resolve` gives its file, for Node to load.
import "npm:ws@8.23.4";
// Installs what the contenders need, since those that trust our certificate cannot reach npm.
import "./programs/npm_ws.mjs";
import { existsSync } from "node:fs";
import { startWorker } from "../tests/support/line_worker.ts";
import { Peer, SERVER_CERT, switching, upgradeRequest } from "../tests/support/peer.ts";
import { BUN, prepareWorker, WORKERD } from "../tests/support/runtimes.ts";
import { output, projectPath, tempDir } from "../tests/support/util.ts";
import { feeder } from "./feed.ts";
import { payloads } from "./payloads.ts";
import { runtimeOf, withoutRuntime, type Workload } from "./workloads.ts";

export interface Entry {
  name: string;
  /** For one of ours, the copy of the project that it runs. A peer has none. */
  source?: string;
  core?: string | null;
  denoFlags?: string[];
}

export interface Contender extends AsyncDisposable {
  pid: number;
  /** Puts `count` messages or broadcasts through. */
  run(count: number): Promise<void>;
}

/** A client has failed its connection, and has said why. */
export class Refusal extends Error {}

export const NODE_VERSION: string = (await output("node", ["--version"])).trim().slice(1);

const program = (name: string, root = projectPath("")): string =>
  `${root}/bench/programs/${name}.mjs`;
const EXTENSION = "Sec-WebSocket-Extensions: permessage-deflate\r\n";
const CA_FILE = projectPath("tests/support/certs/ca.pem");

/** The command of a contender. `directory` takes the files that it reads as it starts. */
async function command(job: Workload, entry: Entry, directory: string): Promise<string[]> {
  const { name, source, denoFlags = [] } = entry, runtime = runtimeOf(name);
  const file = `${directory}/messages.json`, ws = import.meta.resolve("npm:ws@8.23.4");
  const sent = job.job === "send" || job.job === "broadcast" ? payloads(job) : [];
  await Deno.writeTextFile(file, JSON.stringify(sent.map((bytes) => bytes.toBase64())));
  const json = JSON.stringify({ ...job, name: withoutRuntime(name), file, ws });
  if (runtime === "workerd") {
    const options = { bindings: { JOB: json }, flags: ["nodejs_compat"] };
    return [WORKERD, "test", await prepareWorker(directory, program("worker", source), options)];
  }
  let module = program(
    `${source ? "our" : "peer"}_${job.connections ? "servers" : "clients"}`,
    source,
  );
  if (source && runtime === "Node") {
    // Node reads no TypeScript, so it gets our code as one file.
    const bundle = module.replace(/\.mjs$/, "_bundle.mjs");
    if (!existsSync(bundle)) {
      await output(BUN, ["build", module, "--target=node", `--outfile=${bundle}`]);
    }
    module = bundle;
  }
  const executable = {
    Deno: [Deno.execPath(), "run", "-A", "-q", ...denoFlags],
    Node: ["node", ...parseInt(NODE_VERSION) < 22 ? ["--experimental-websocket"] : []],
    Bun: [BUN],
  }[runtime]!;
  return [...executable, program("contender"), module, json];
}

async function launch(job: Workload, entry: Entry, directory: string) {
  const pinning = entry.core ? ["taskset", "-c", entry.core] : [];
  // The shell says its id, and then becomes the contender.
  const child = startWorker(
    ["sh", "-c", 'echo $$; exec "$@"', "sh", ...pinning, ...await command(job, entry, directory)],
    job.tls ? { DENO_CERT: CA_FILE, NODE_EXTRA_CA_CERTS: CA_FILE } : {},
  );
  return { child, pid: await child.answer() };
}

async function startClient(work: Workload, entry: Entry): Promise<Contender> {
  const address = { hostname: "127.0.0.1", port: 0 };
  using listener = work.tls ? Deno.listenTls({ ...address, ...SERVER_CERT }) : Deno.listen(address);
  await using directory = await tempDir();
  const job = { ...work, url: `${work.tls ? "wss" : "ws"}://127.0.0.1:${listener.addr.port}` };
  const { child, pid } = await launch(job, entry, directory.path);
  const failed = child.answer().then((why) => Promise.reject(new Refusal(why)));
  const peer = new Peer(await Promise.race([listener.accept(), failed]));
  await peer.write(switching(await peer.head(), work.deflate ? EXTENSION : ""));
  await peer.frame();
  const feed = feeder(peer, work);
  // When the connection breaks, the contender's own reason is worth a short wait.
  const explain = (error: Error) =>
    new Promise<void>((_, reject) => setTimeout(reject, 1000, error));
  return {
    pid,
    async run(count) {
      const watchdog = setTimeout(() => peer.close(), 60_000);
      await Promise.race([feed(count).catch(explain), failed]).finally(() =>
        clearTimeout(watchdog)
      );
    },
    async [Symbol.asyncDispose]() {
      peer.close();
      await child[Symbol.asyncDispose]();
    },
  };
}

async function startServer(work: Workload, entry: Entry): Promise<Contender> {
  await using directory = await tempDir();
  const { child: server, pid } = await launch(work, entry, directory.path);
  const request = upgradeRequest(work.deflate ? EXTENSION : "");
  const job = JSON.stringify({ ...work, port: await server.answer(), request });
  const load = startWorker([BUN, program("load"), job]);
  await load.answer();
  return {
    pid,
    run: (count) => Promise.race([load.ask(count), server.failed]),
    [Symbol.asyncDispose]: () => load[Symbol.asyncDispose]().then(server[Symbol.asyncDispose]),
  };
}

export function start(work: Workload, entry: Entry): Promise<Contender> {
  return (work.connections ? startServer : startClient)(work, entry);
}
