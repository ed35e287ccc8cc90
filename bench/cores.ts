// What Linux lets us do with processes: pin them to a core, and read their CPU time and memory.

import { output } from "../tests/support/util.ts";

const status = (pid: number, field: string): string =>
  new RegExp(`${field}:\\s*(\\S+)`).exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1];

/**
 * Moves this process, and so the load that it starts, to one core. Returns another core for the
 * contenders, or null if there is none or no way to pin.
 */
export async function claimCores(): Promise<string | null> {
  try {
    const cores = status(Deno.pid, "Cpus_allowed_list").split(/[,-]/);
    if (cores.length < 2 || cpuClock(Deno.pid)() === 0) return null;
    await output("taskset", ["-a", "-c", "-p", cores.at(-1), `${Deno.pid}`]);
    return cores[0];
  } catch {
    return null;
  }
}

/** Returns a function that gives the CPU time of all the threads of a process, in ms. */
export function cpuClock(pid: number): () => number {
  // /proc/PID/stat has the sum, but only in steps of 10 ms.
  const threads = new Map<string, number>();
  return () => {
    for (const { name } of Deno.readDirSync(`/proc/${pid}/task`)) {
      try {
        threads.set(name, parseInt(Deno.readTextFileSync(`/proc/${pid}/task/${name}/schedstat`)));
      } catch { /* The thread has just ended, and its last figure stands. */ }
    }
    return threads.values().reduce((sum, nanoseconds) => sum + nanoseconds, 0) / 1e6;
  };
}

/** The most resident memory that a process has had, in bytes. */
export const peakMemory = (pid: number): number => 1024 * Number(status(pid, "VmHWM"));
