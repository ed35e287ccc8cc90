import { Timer } from "../internal/timer.ts";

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
