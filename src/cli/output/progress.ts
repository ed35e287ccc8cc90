import { writeStatus } from "./output.ts";

const WIDTH = 20;

function size(bytes: number): string {
  const step = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${(bytes / 1024 ** step).toFixed(step === 0 ? 0 : 1)} ${
    ["B", "KiB", "MiB", "GiB", "TiB"][step]
  }`;
}

/** One direction's progress. `total` is what is known so far, or 0. */
export class Meter {
  done = 0;
  total = 0;
  #start = 0;
  #last = 0;

  constructor(readonly label: string) {}

  add(bytes: number): void {
    this.#last = performance.now();
    this.#start ||= this.#last;
    this.done += bytes;
  }

  format(withBar: boolean): string {
    const seconds = (this.#last - this.#start) / 1000;
    const figures = size(this.done) + (seconds > 0.05 ? ` at ${size(this.done / seconds)}/s` : "");
    if (this.total === 0) return `${this.label} ${figures}`;
    const share = Math.min(1, this.done / this.total);
    const bar = withBar ? `[${"#".repeat(share * WIDTH).padEnd(WIDTH, "-")}] ` : "";
    return `${this.label} ${bar}${Math.floor(share * 100)}% ${figures}`;
  }
}

/** Draws meters on one line of stderr, until the function that it returns is called. */
export function showProgress(meters: Meter[]): () => void {
  // Two bars would not fit in 80 columns. The cursor rests at the start, so other output overwrites.
  const line = (): string => meters.map((meter) => meter.format(meters.length === 1)).join(" | ");
  const draw = (): void => writeStatus(`\r${line()}\x1b[K\r`), timer = setInterval(draw, 100);
  return () => {
    clearInterval(timer);
    draw();
    writeStatus("\n");
  };
}
