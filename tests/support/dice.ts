// @ts-nocheck: tests have no types
import { seeded } from "./random.ts";

/** Seeded draws of several shapes. */
export class Dice {
  constructor(seed) {
    // Neighbouring seeds would otherwise start alike.
    for (let i = 0; i < 2; i++) seed = Math.imul(seed ^ seed >>> 15, 0x2c1b3c6d) + 1;
    this.below = seeded(seed);
  }

  chance(percent) {
    return this.below(100) < percent;
  }

  pick(...choices) {
    return choices[this.below(choices.length)];
  }

  /** Each order of magnitude is as likely as the next. */
  spread(low, high) {
    return Math.floor(low * (high / low) ** (this.below(4096) / 4096));
  }

  maybe(percent, draw) {
    return this.chance(percent) ? draw() : null;
  }

  list(most, draw) {
    return Array.from({ length: this.below(most + 1) }, draw);
  }
}
