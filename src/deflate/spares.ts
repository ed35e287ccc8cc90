// A connection without context takeover needs zlib only while it is in a message, so all of them
// share a few states. These are freed when the last connection with compression ends. They speed up
// each message that such a connection compresses or inflates.

interface State {
  close(): void;
}

const spares = new Map<string, State | undefined>();
let users = 0;

export function addUser(): void {
  users++;
}

export function removeUser(): void {
  if (--users > 0) return;
  for (const state of spares.values()) state?.close();
  spares.clear();
}

/** A state that `giveSpare` got under this key, if there is one. */
export function takeSpare<T extends State>(key: string): T | undefined {
  const state = spares.get(key);
  // Setting is much cheaper than deleting, and the key will soon be used again.
  if (state !== undefined) spares.set(key, undefined);
  return state as T | undefined;
}

/** Takes a state that is as good as new. */
export function giveSpare(key: string, state: State): void {
  if (spares.get(key) === undefined) spares.set(key, state);
  else state.close();
}
