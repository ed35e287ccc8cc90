/** For each name that we ask for, what finds its lines. */
const patterns = new Map<string, RegExp>();

/**
 * The header lines of a head, kept as one text. A server holds these for each connection, and
 * seldom needs more than a few values: a `Headers` costs far more time and memory.
 */
export class Fields {
  readonly #text: string;

  /** Each line is a token, a colon and a value without CR or LF. */
  constructor(lines: readonly string[]) {
    this.#text = lines.join("\n");
  }

  /** As `Headers.get`, for a name written in this source. */
  get(name: string): string | null {
    // `String.trim` would also take U+00A0, which is a byte like any other here.
    const pattern = patterns.get(name) ?? new RegExp(`^${name}:[ \\t]*(.*[^ \\t\\n]|)`, "gim");
    patterns.set(name, pattern);
    let values: string | null = null;
    for (let match; (match = pattern.exec(this.#text)) !== null;) {
      values = values === null ? match[1] : `${values}, ${match[1]}`;
    }
    return values;
  }

  toHeaders(): Headers {
    const headers = new Headers();
    for (const line of this.#text === "" ? [] : this.#text.split("\n")) {
      const colon = line.indexOf(":");
      headers.append(line.slice(0, colon), line.slice(colon + 1));
    }
    return headers;
  }
}
