// Tells the errors of our argument checks from others of their class: `fetch` too throws a
// `TypeError`, for a network that is down. Trying again can mend that, and never an argument.

const found = new WeakSet<object>();

/** Runs checks of arguments, and remembers the `TypeError` or `RangeError` that they throw. */
export function checkArguments<T>(checks: () => T): T {
  try {
    return checks();
  } catch (error) {
    if (error instanceof TypeError || error instanceof RangeError) found.add(error);
    throw error;
  }
}

export function isMisuse(error: unknown): boolean {
  return error instanceof Error && found.has(error);
}
