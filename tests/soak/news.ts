// @ts-nocheck: tests have no types
// What the room's server and its members agree on.

/** The room's message of that number: 1 KiB. */
export const news = (number) => `news ${number} `.padEnd(1024, `${number % 7}`);

/** In ms, by a clock that processes share. */
export const now = () => performance.timeOrigin + performance.now();
