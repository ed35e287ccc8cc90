// @ts-nocheck: tests have no types
// Runs the real connection code through the life that a seed draws for it.

import { withVirtualClock } from "../support/virtual_clock.ts";
import { drawPlan } from "./plan.ts";
import { playProgram, playRelay, playStall } from "./scenarios.ts";
import { World } from "./world.ts";

const TRACE_LINES = 40;
const SCENARIOS = { program: playProgram, relay: playRelay, stall: playStall };

/** Returns the run's `faults` and `trace`, and the `endings` and `traits` of its connections. */
export async function simulate(seed) {
  const plan = drawPlan(seed), links = [];
  let world;
  const unhandled = (event) => {
    event.preventDefault();
    world.check(false, `an unhandled rejection: ${event.reason?.stack ?? event.reason}`);
  };
  addEventListener("unhandledrejection", unhandled);
  try {
    await withVirtualClock(async (clock) => {
      world = new World(clock);
      try {
        await SCENARIOS[plan.kind](world, plan, links);
      } finally {
        for (const link of links) link.dispose();
      }
    });
  } catch (error) {
    world.check(false, error.stack);
  } finally {
    removeEventListener("unhandledrejection", unhandled);
  }
  const endings = links.map(({ outcome }) => outcome?.ok ? "clean" : outcome?.error.kind ?? "own");
  const traits = links.flatMap((link) => link.traits);
  return { seed, plan, faults: world.faults, trace: world.trace, endings, traits };
}

/** A run for a human. `full` gives its plan and all of its trace. */
export function report({ seed, plan, faults, trace }, full = false) {
  const lines = trace.map(([at, text]) => `${String(at).padStart(8)} ms  ${text}`);
  return [
    `seed ${seed}: ${faults[0] ?? "no fault"}`,
    ...full ? [Deno.inspect(plan, { depth: 9, breakLength: 160, compact: 9 })] : [],
    ...full ? lines : lines.slice(-TRACE_LINES),
    ...full ? [] : [`For its plan and whole trace: deno task simulate 1 ${seed}`],
  ].join("\n");
}
