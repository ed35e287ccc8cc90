// The one file that tells the runtimes apart. The others ask it what can be done, by name.
//
// It has only functions, so that a bundle keeps just those that it calls, and so that loading it
// does nothing: in Deno, the first use of `process` takes 15 ms.

type Schedule = (task: () => void) => void;

/** The parts of Node's `process` that we use. A bundler's stand-in may lack any of them. */
interface Process {
  env?: Record<string, string | undefined>;
  platform?: string;
  versions?: { node?: string };
  send?: unknown;
  nextTick?: Schedule;
  getBuiltinModule?(name: string): unknown;
}

function nodeProcess(): Process | undefined {
  return (globalThis as { process?: Process }).process;
}

function isDeno(): boolean {
  return typeof Deno !== "undefined";
}

/** Deno 2.8 rebuilt its `node:net` and `node:tls`. */
function isOldDeno(): boolean {
  return isDeno() && /^2\.[0-7]\./.test(Deno.version.deno);
}

function isBun(): boolean {
  return "Bun" in globalThis;
}

function isWorkerd(): boolean {
  return "WebSocketPair" in globalThis;
}

// The process

/** One of Node's modules, in Node 20.16, Deno 2.1 and Bun. An import would fail in browsers. */
export function builtin<Module>(name: string): Module | undefined {
  return nodeProcess()?.getBuiltinModule?.(`node:${name}`) as Module | undefined;
}

/** Reads a variable only where that asks the user nothing. */
export function grantedVariable(name: string): string | undefined {
  if (!isDeno()) return nodeProcess()?.env?.[name];
  const { state } = Deno.permissions.querySync({ name: "env", variable: name });
  return state === "granted" ? Deno.env.get(name) : undefined;
}

/** Whether opening a file may prompt the user for a permission. */
export function asksForPermissions(): boolean {
  return isDeno();
}

/** Whether printing an error's stack needs a free descriptor. Deno panics without one. */
export function opensFilesForStacks(): boolean {
  return isDeno();
}

export function mayBeClusterWorker(): boolean {
  return typeof nodeProcess()?.send === "function";
}

/** Whether buffers come from glibc's `malloc`, with no limit of the platform's on their sum. */
export function allocatesWithGlibc(): boolean {
  if (isDeno()) return Deno.build.os === "linux";
  return !isBun() && !isWorkerd() && nodeProcess()?.platform === "linux";
}

/** Whether collected buffers are freed so late that a fast producer doubles the peak of memory. */
export function freesBuffersLate(): boolean {
  return isDeno();
}

// The event loop

/** Whether one request may wait for another's task. In workerd, a task ends with its request. */
export function sharesTasks(): boolean {
  return !isWorkerd();
}

/** `process.nextTick`, where it waits for all microtasks. In workerd it is a microtask itself. */
export function trueNextTick(): Schedule | undefined {
  return !isWorkerd() && nodeProcess()?.versions?.node ? nodeProcess()!.nextTick : undefined;
}

/** Whether `dispatchEvent` costs as much as decoding a message. */
export function dispatchesEventsSlowly(): boolean {
  return isDeno();
}

// Sockets

/** `Deno.connect` and `Deno.listen`. */
export function hasDenoSockets(): boolean {
  return isDeno();
}

/** `cloudflare:sockets`. Its `node:net` and `node:tls` are no choice: they ignore most options. */
export function hasCloudflareSockets(): boolean {
  return isWorkerd();
}

/** Whether `dns.lookup` should be given `ADDRCONFIG`, as `net.connect` does. */
export function takesAddrConfig(): boolean {
  return nodeProcess()?.platform !== "win32";
}

/** Whether `onread` helps. In Bun it adds a copy, and a paused socket loses its input to a reset. */
export function gainsFromOnRead(): boolean {
  return !isBun();
}

/** Whether `useUserBuffer` of a `node:net` handle works, where there is one. It may be a stub. */
export function hasUserBuffers(): boolean {
  return !isOldDeno();
}

/** Whether a socket's `resume` can start a second read into the buffer of one that is pending. */
export function resumesWithSecondRead(): boolean {
  return isOldDeno();
}

/** Whether a server of `node:net` goes on accepting after it has run out of descriptors. */
export function acceptsAfterShortage(): boolean {
  return !isDeno();
}

/** Whether the runtime's own `WebSocket` reports a hang-up after our CLOSE as a clean 1005. */
export function hidesMissingClose(): boolean {
  return isDeno();
}

// TLS and zlib

/** What an error names, where Deno lacks `hasNodeTls`. */
export const NODE_TLS_DENO = "Deno 2.8";

/** Whether there is a `node:tls` that runs over any stream, and heeds its options. */
export function hasNodeTls(): boolean {
  return isDeno() ? !isOldDeno() : !isWorkerd() && builtin("tls") !== undefined;
}

/** Whether TLS is rustls, also under `node:tls`. It refuses more than OpenSSL does. */
export function usesRustls(): boolean {
  return isDeno();
}

/** Whether `node:tls` lists its default authorities. Deno's needs --allow-sys for that. */
export function listsAuthorities(): boolean {
  return !isDeno();
}

/** Whether a TLS socket can carry another. Bun goes on delivering to the outer one. */
export function nestsTlsSockets(): boolean {
  return !isBun();
}

/** Whether pausing a socket of `node:tls` stops the reading under it. */
export function pausesTlsSockets(): boolean {
  return !isDeno();
}

/** Whether zlib's `writeSync` must be passed its state, as in Deno 2.8. Node aborts if it is. */
export function zlibTakesState(): boolean {
  return isDeno();
}
