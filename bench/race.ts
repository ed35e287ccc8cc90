// The instrument. Contenders run at the same time on one core, so that the machine's drift hits all
// alike, and each is scored in messages for a second of its CPU time.

import { type Contender, type Entry, Refusal, start } from "./contender.ts";
import { cpuClock, peakMemory } from "./cores.ts";
import { median, type Race } from "./results.ts";
import { messagesIn, type Workload } from "./workloads.ts";

export interface Settings {
  /** The contenders' core. Without one they take turns, and are scored by the wall clock. */
  core: string | null;
  rounds: number;
  /** How long each contender warms up in a round, and then how long it is measured. */
  ms: number;
}

/** In ms, as all clocks here. */
const wallClock = (): number => performance.now();

export function after(ms: number): () => boolean {
  const end = wallClock() + ms;
  return () => wallClock() >= end;
}

/** Gives a contender its work in runs, each of which takes it about `runMs` of its clock. */
export class Runner {
  #count = 1;

  constructor(readonly contender: Contender, public clock = wallClock, public runMs = 120) {}

  /** Runs at least once. Gives the count for a second of the clock, and the clock's share of the time. */
  async until(done: () => boolean): Promise<{ rate: number; share: number }> {
    const began = wallClock(), first = this.clock();
    let total = 0, last = first;
    do {
      await this.contender.run(this.#count);
      const now = this.clock();
      total += this.#count;
      this.#count = Math.ceil(this.#count * Math.min(8, this.runMs / (now - last)));
      last = now;
    } while (!done());
    return { rate: 1000 * total / (last - first), share: (last - first) / (wallClock() - began) };
  }
}

/** Warms all up at once, and then measures all at once. */
function together(runners: Runner[], ms: number) {
  const span = ms * runners.length;
  const used = (): number => runners.reduce((sum, { clock }) => sum + clock(), 0);
  // On a busy machine, the warm-up needs longer to get its CPU time.
  const warm = used() + span, overdue = after(3 * span);
  let measured: (() => boolean) | undefined, unfinished = runners.length;
  return Promise.all(runners.map(async (runner) => {
    await runner.until(() => used() >= warm || overdue());
    const figures = await runner.until(measured ??= after(span)).finally(() => unfinished--);
    // The last to finish must not have the core to itself.
    if (unfinished > 0) await runner.until(() => unfinished === 0);
    return figures;
  }));
}

/** Each round has new processes, since no two compile alike. `alone` also runs ours one by one. */
export async function race(
  work: Workload,
  entries: Entry[],
  { core, rounds, ms }: Settings,
  alone = false,
): Promise<Race> {
  const lanes = entries.map((entry) => ({ entry, scores: [] as number[], alone: [] as number[] }));
  const busy: number[] = [];
  for (let round = 0; round < rounds; round++) {
    await using stack = new AsyncDisposableStack();
    const order = round % 2 === 0 ? lanes : lanes.toReversed(), runners: Runner[] = [];
    for (const { entry } of order) {
      const contender = stack.use(await start(work, { ...entry, core }));
      runners.push(
        core ? new Runner(contender, cpuClock(contender.pid), 40) : new Runner(contender),
      );
    }
    const figures = [];
    for (const group of core ? [runners] : runners.map((runner) => [runner])) {
      figures.push(...await together(group, ms));
    }
    busy.push(core ? figures.reduce((sum, { share }) => sum + share, 0) : 1);
    for (const [index, lane] of order.entries()) {
      lane.scores.push(messagesIn(work, figures[index].rate));
      if (!alone || !lane.entry.source) continue;
      runners[index].clock = wallClock;
      runners[index].runMs = 120;
      const { rate } = await runners[index].until(after(ms / 2));
      lane.alone.push(messagesIn(work, rate));
    }
  }
  return {
    lanes: lanes.map(({ entry: { name }, scores, alone }) => ({
      name,
      scores,
      alone: median(alone),
    })),
    busy: median(busy),
  };
}

/** A new process's peak memory once it has received one message, or its reason for refusing it. */
export async function weigh(work: Workload, entry: Entry): Promise<number | string> {
  await using contender = await start(work, entry);
  try {
    await contender.run(1);
    return peakMemory(contender.pid);
  } catch (error) {
    if (error instanceof Refusal && !entry.source) return error.message.replace(/^.* failed: /, "");
    throw error;
  }
}
