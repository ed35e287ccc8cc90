// @ts-nocheck: tests have no types
/** A small seeded generator of whole numbers below `limit`. */
export function seeded(seed) {
  return (limit) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor(seed / 2 ** 32 * limit);
  };
}
