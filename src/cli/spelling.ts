// Guesses at what a mistyped word was meant to be.

import { labelOf } from "../handshake/target.ts";

/** The closest of `names`, if any is close. */
export function nearest(word: string, names: readonly string[]): string | undefined {
  word = word.toLowerCase();
  if (word.length < 2 || word.length > 40) return undefined;
  let best: string | undefined, least = Math.max(1, Math.floor(word.length / 3)) + 1;
  for (const name of names) {
    // An abbreviation, or a name with more behind it, loses only to a single slip.
    const cost = Math.min(
      distance(word, name),
      name.startsWith(word) || word.startsWith(name) ? 1.5 : Infinity,
    );
    if (cost < least) [best, least] = [name, cost];
  }
  return best;
}

/** How many letters must be added, dropped, replaced or swapped with their neighbour. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = rows[i] = [i], above = rows[i - 1];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        above[j] + 1,
        row[j - 1] + 1,
        above[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? rows[i - 2][j - 2] + 1 : Infinity,
      );
    }
  }
  return rows[a.length][b.length];
}

/** For an address without a scheme, its likely URL. As in any message, secrets are left out. */
export function likelyUrl(address: string): string | undefined {
  if (/^\s*((wss?|https?):|[a-z][a-z\d+.-]*:\/)/i.test(address)) return undefined;
  const rest = address.replace(/^\/\//, "").replace(/^:?(?=\d+(\/|$))/, "127.0.0.1:");
  if (/^[/.]|\s/.test(rest) || !URL.canParse(`ws://${rest}`)) return undefined;
  const { hostname, port } = new URL(`ws://${rest}`);
  // A bare domain name is most likely a public site. The parser drops a port of 80.
  const isSite = /\.[a-z]+$/.test(hostname) && !/\.local(host)?$/.test(hostname);
  const secure = port === "" ? isSite && !/:80(?!\d)/.test(rest) : port.endsWith("443");
  const url = new URL(`${secure ? "wss" : "ws"}://${rest}`);
  return labelOf(url) + (url.search === "" ? "" : "?...");
}
