import { Timer } from "../internal/timer.ts";

/** A signal that aborts on Ctrl-C, on SIGTERM, or after `seconds`. A second Ctrl-C exits at once. */
export function stopSignal(seconds = Infinity): AbortSignal {
  const controller = new AbortController();
  new Timer().set(
    seconds * 1000,
    () => controller.abort(new Error(`--max-time ${seconds} ran out`)),
  );
  for (
    const name of Deno.build.os === "windows" ? ["SIGINT"] as const : ["SIGINT", "SIGTERM"] as const
  ) {
    Deno.addSignalListener(name, () => {
      if (controller.signal.aborted) Deno.exit(1);
      controller.abort(new Error("interrupted"));
    });
  }
  return controller.signal;
}

/** Resolves `delay` ms after the signal has aborted. */
export function afterStop(signal: AbortSignal, delay = 0): Promise<void> {
  return new Promise((resolve) => {
    const start = (): unknown => setTimeout(resolve, delay);
    if (signal.aborted) start();
    else signal.addEventListener("abort", start);
  });
}
