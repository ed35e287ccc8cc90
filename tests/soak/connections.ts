// @ts-nocheck: tests have no types
import { assertEquals, assertLess } from "@std/assert";
import { kibibytes } from "../support/memory.ts";
import { checkFileLimit, program, startClients } from "./processes.ts";

const PROCESSES = 3, ECHOES = 30_000, PER_SECOND = 3000, BURST = 300_000;

/** Holds `connections` in a new server process, with the clients in others. */
async function hold(connections) {
  await using stack = new AsyncDisposableStack();
  const server = stack.use(program("server"));
  const url = `ws://127.0.0.1:${await server.answer()}/`, empty = await server.ask("state");
  const all = await startClients(stack, PROCESSES, url, connections);

  await all("open");
  await all("burst", BURST);
  const pace = { echoes: ECHOES / PROCESSES, perSecond: PER_SECOND / PROCESSES };
  const times = (await all("time", pace)).flat().sort((a, b) => a - b);
  const full = await server.ask("state");
  await all("close");
  const { closedCleanly, errors } = await server.ask("state");

  const [live, resident] = ["live", "resident"].map((key) =>
    (full[key] - empty[key]) / connections
  );
  const [p50, p99] = [0.5, 0.99].map((share) => times[Math.floor(share * times.length)]);
  const lost = connections - Math.min(full.open, closedCleanly);
  console.log(
    `${connections} connections: ${lost} lost; ${kibibytes(live)} live and ${
      kibibytes(resident)
    } ` +
      `resident for each; ${times.length} echoes, p50 ${p50.toFixed(2)} ms, p99 ${
        p99.toFixed(2)
      } ms`,
  );
  assertEquals({ lost, errors }, { lost: 0, errors: [] });
  return { connections, echoes: times.length, lost, live, resident, p50, p99 };
}

/** Ten times the connections must take no more memory for each. Returns the figures. */
export async function manyConnections() {
  await checkFileLimit(15_000);
  const few = await hold(1500), many = await hold(15_000);
  assertLess(many.live, few.live, "live memory for each connection grew with their number");
  assertLess(many.resident, few.resident, "resident memory for each connection grew");
  assertLess(many.live, 32 * 1024, "an idle connection takes 32 KiB or more");
  return [few, many];
}
