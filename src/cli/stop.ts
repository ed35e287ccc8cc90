import { Timer } from "../internal/timer.ts";

const LAST_WRITES_MS = 100;

const controller = new AbortController();

/** A signal that aborts on Ctrl-C, on SIGTERM, or after `seconds`. */
export function stopSignal(seconds = Infinity): AbortSignal {
  new Timer().set(
    seconds * 1000,
    () => controller.abort(new Error(`--max-time ${seconds} ran out`)),
  );
  Deno.addSignalListener("SIGINT", interrupt);
  if (Deno.build.os !== "windows") Deno.addSignalListener("SIGTERM", interrupt);
  return controller.signal;
}

/** Ctrl-C, which at a prompt is a key and no signal. A second one exits at once. */
export function interrupt(): void {
  if (controller.signal.aborted) Deno.exit(1);
  controller.abort(new Error("interrupted"));
}

/** Resolves `delay` ms after the signal has aborted. */
export function afterStop(signal: AbortSignal, delay = 0): Promise<void> {
  return new Promise((resolve) => {
    const start = (): unknown => setTimeout(resolve, delay);
    if (signal.aborted) start();
    else signal.addEventListener("abort", start);
  });
}

/**
 * Lets the process end by itself, since `Deno.exit` would cut off the close_notify that TLS writes
 * after a connection has closed. An open stdin would keep it alive, so this wait is bounded.
 */
export function exitSoon(status: number): void {
  Deno.exitCode = status;
  // Deno's own TLS writes in a task that the event loop runs, but does not stay alive for.
  setTimeout(() => Deno.unrefTimer(setTimeout(() => Deno.exit(status), LAST_WRITES_MS)));
}
