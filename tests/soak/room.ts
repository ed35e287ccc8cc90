// @ts-nocheck: tests have no types
import { assertEquals, assertLess } from "@std/assert";
import { startWorker } from "../support/line_worker.ts";
import { upgradeRequest } from "../support/peer.ts";
import { projectPath } from "../support/util.ts";
import { kibibytes } from "../support/memory.ts";
import { checkFileLimit, program, startClients } from "./processes.ts";

const PROCESSES = 3, SINGLES = 21, BURST = 32, MAX_BURSTS = 100;

/** One room of `members`, a tenth of whom have stopped reading. Returns the figures. */
export async function holdRoom(members = 15_000) {
  await checkFileLimit(members);
  const stalled = members / 10, readers = members - stalled;
  await using stack = new AsyncDisposableStack();
  const server = stack.use(program("room_server")), port = await server.answer();
  const all = await startClients(stack, PROCESSES, `ws://127.0.0.1:${port}/reader`, readers);
  const request = upgradeRequest().replace(/\/\S+/, "/stalled");
  const python = [Deno.env.get("PYTHON") ?? "python3", projectPath("tests/soak/stalled.py")];
  const sleepers = stack.use(startWorker([...python, `${port}`, `${stalled}`, request]));
  await Promise.all([all("open"), sleepers.answer()]);
  assertEquals((await server.ask(["state"])).size, members);

  /** Resolves once each reader has checked the messages, with the ms that this took. */
  async function broadcast(messages) {
    const [ends, { start, size }] = await Promise.all([
      all("follow", messages),
      server.ask(["send", messages]),
    ]);
    return { ms: Math.max(...ends) - start, size };
  }

  const times = [];
  while (times.length < SINGLES) times.push((await broadcast(1)).ms);
  times.sort((a, b) => a - b);

  let bursts = 1;
  while ((await broadcast(BURST)).size > readers) {
    assertLess(bursts++, MAX_BURSTS, "the stalled members were not dropped");
  }
  const early = await server.ask(["state"]);
  for (let again = 0; again < bursts; again++) await broadcast(BURST);
  const late = await server.ask(["state"]);
  await all("close");
  const { endings, size } = await server.ask(["state"]);

  const [median, slowest] = [times[SINGLES >> 1], times.at(-1)];
  const memory = ({ live, resident }) => `${kibibytes(live)} live, ${kibibytes(resident)} resident`;
  console.log(
    `A room of ${members}: ${late.sent} messages; the last reader had one after ` +
      `${median.toFixed(0)} ms, at worst ${slowest.toFixed(0)}; after the drop ${memory(early)}, ` +
      `and at the end ${memory(late)}`,
  );
  assertEquals(endings, { "/stalled limit": stalled, "/reader 1000": readers });
  assertEquals([early.open, late.open, size], [readers, readers, 0]);
  assertLess(late.live, 1.02 * early.live + 2 ** 20, "live memory grew after the drop");
  assertLess(late.resident, 1.2 * early.resident, "resident memory grew after the drop");
  const dropped = endings["/stalled limit"], messages = late.sent;
  return { members, dropped, messages, median, slowest, early: early.live, late: late.live };
}
