// @ts-nocheck: tests have no types
import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { split } from "../support/frames.ts";
import { seeded } from "../support/random.ts";
import { TARGETS } from "./targets.ts";

const TELLING_BYTES = [
  0,
  1,
  5,
  9,
  10,
  13,
  32,
  34,
  44,
  58,
  59,
  61,
  92,
  0x7d,
  0x7e,
  0x7f,
  0x80,
  0x85,
  0x88,
  0xa0,
  0xc1,
  0xed,
  0xf4,
  0xff,
];

function mutate(bytes, other, random) {
  const at = random(bytes.length + 1), size = 1 + random(12), from = random(other.length);
  const [removed, ...added] = [
    () => [1, bytes[at] ^ 1 << random(8)],
    () => [1, random(256)],
    () => [random(2), TELLING_BYTES[random(TELLING_BYTES.length)]],
    () => [size],
    () => [random(2) * size, ...other.subarray(from, from + size * 4)],
    () => [0, ...Array(random(300)).fill(bytes[at])],
    () => [random(4) === 0 ? bytes.length : 0],
  ][random(7)]();
  return concat([bytes.subarray(0, at), Uint8Array.from(added), bytes.subarray(at + removed)]);
}

/** Runs one input whole and in pieces of `sizes`. Throws if the parser misbehaves. */
export async function check(name, bytes, sizes) {
  const { run } = TARGETS[name], whole = await run(split(bytes, [Infinity]));
  assertEquals(await run(split(bytes, sizes)), whole);
  return whole;
}

/** Mutates inputs until the time is up. An input that ends in a new way becomes a seed. */
export async function fuzz(name, seed, ms) {
  const random = seeded(seed), corpus = [...TARGETS[name].seeds], endings = new Set();
  let runs = 0;
  for (const end = performance.now() + ms; performance.now() < end || runs < 200; runs++) {
    const pick = () => corpus[random(random(2) ? corpus.length : TARGETS[name].seeds.length)];
    let bytes = pick();
    for (let count = 1 + random(4); count > 0; count--) bytes = mutate(bytes, pick(), random);
    const sizes = [1 + random(3), 1 + random(40)];
    const outcome = await check(name, bytes, sizes).catch((cause) => {
      throw new Error(`Make a test of: check("${name}", hex("${bytes.toHex()}"), [${sizes}])`, {
        cause,
      });
    });
    const ending = `${[outcome].flat().at(-1)}`.replace(/["\d].*/s, "").slice(0, 64);
    if (!endings.has(ending) && corpus.length < 200 && bytes.length < 2000) corpus.push(bytes);
    endings.add(ending);
  }
  return { runs, endings: endings.size };
}
