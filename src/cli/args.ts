import { likelyUrl, nearest } from "./spelling.ts";

/** The command line is wrong: exit status 2. */
export class UsageError extends Error {}

/** Each option's short name, and whether it takes a value. */
const OPTIONS = {
  "data": { short: "d", value: true },
  "upload-file": { short: "T", value: true },
  "text": { short: "", value: false },
  "slash": { short: "", value: false },
  "output": { short: "o", value: true },
  "frames": { short: "", value: false },
  "json": { short: "", value: false },
  "count": { short: "", value: true },
  "fail": { short: "f", value: false },
  "wait": { short: "", value: true },
  "max-time": { short: "m", value: true },
  "retry": { short: "", value: true },
  "header": { short: "H", value: true },
  "user": { short: "u", value: true },
  "origin": { short: "", value: true },
  "protocol": { short: "", value: true },
  "compress": { short: "", value: false },
  "location": { short: "L", value: false },
  "proxy": { short: "x", value: true },
  "proxy-header": { short: "", value: true },
  "proxy-cacert": { short: "", value: true },
  "connect-to": { short: "", value: true },
  "unix-socket": { short: "", value: true },
  "insecure": { short: "k", value: false },
  "cacert": { short: "", value: true },
  "cert": { short: "", value: true },
  "key": { short: "", value: true },
  "verbose": { short: "v", value: false },
  "listen": { short: "", value: true },
  "help": { short: "h", value: false },
  "version": { short: "V", value: false },
};
type Name = keyof typeof OPTIONS;
const NAMES = Object.keys(OPTIONS) as Name[];
const FOR_SERVER: Name[] = ["listen", "max-time", "protocol", "compress", "cert", "key", "verbose"];
const EXCLUSIVE: [Name, Name][] = [["frames", "json"], ["connect-to", "unix-socket"]];
const NUMBERS = ["count", "listen", "max-time", "retry", "wait"] as const;

const URL_ALONE = "the URL alone, with no option before it";

/** Our spelling of the options of wscat, websocat, wget and curl. They are suggested, not accepted. */
const ELSEWHERE = new Map([
  ["-b", "--upload-file"],
  ["-c", URL_ALONE],
  ["-l", "--listen"],
  ["-n", "--insecure"],
  ["-P", "--frames"],
  ["-s", "--protocol"],
  ["-w", "--wait"],
  ["--auth", "--user"],
  ["--basic-auth", "--user"],
  ["--binary", "--upload-file"],
  ["--ca", "--cacert"],
  ["--connect", URL_ALONE],
  ["--data-binary", "--upload-file"],
  ["--execute", "--data"],
  ["--max-redirects", "--location"],
  ["--no-check", "--insecure"],
  ["--proxy-user", "--proxy http://NAME:PASSWORD@HOST:PORT"],
  ["--resolve", "--connect-to"],
  ["--show-ping-pong", "--frames"],
  ["--subprotocol", "--protocol"],
  ["--timeout", "--max-time"],
]);

/** `word` is all of the argument, since `-json` means --json rather than -j. */
function unknownOption(given: string, word: string): UsageError {
  // A value that is stuck to the name, as in `--user:me:secret`, is not repeated.
  const spelling = given.replace(/(?<=^--.*?)[\s:@].*/s, "");
  const foreign = [...ELSEWHERE.keys()].filter((name) => name.startsWith("--"));
  const near = nearest(word.replace(/^-+|[=\s:@].*/gs, ""), [
    ...NAMES,
    ...foreign.map((name) => name.slice(2)),
  ]);
  const letter = spelling.replace("--", "-");
  const meant = near !== undefined
    ? ELSEWHERE.get(`--${near}`) ?? `--${near}`
    : ELSEWHERE.get(letter) ?? NAMES.map((name) => `-${OPTIONS[name].short}`)
      .find((short) => short.toLowerCase() === letter.toLowerCase());
  return new UsageError(`Unknown option ${spelling}${meant ? `; did you mean ${meant}?` : ""}`);
}

/** A command line in curl's manner: `-vL`, `-Hvalue`, `--name value`, `--name=value`, `--`. */
export class Args {
  readonly #values = new Map<Name, string[]>();
  readonly urls: string[] = [];

  constructor(words: readonly string[]) {
    const rest = [...words];
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      if (word === "--") {
        this.urls.push(...rest.splice(0));
      } else if (word.startsWith("--")) {
        const [, name, attached] = /^--([^=]*)(?:=(.*))?$/s.exec(word)!;
        const known = NAMES.find((known) => known === name);
        if (known === undefined) throw unknownOption(`--${name}`, word);
        this.#add(`--${name}`, known, attached, rest);
      } else if (/^-./.test(word)) {
        this.#addShort(word, rest);
      } else {
        this.urls.push(word);
      }
    }
  }

  has(name: Name): boolean {
    return this.#values.has(name);
  }

  all(name: Name): string[] {
    return this.#values.get(name) ?? [];
  }

  /** Where an option is repeated, the last one wins. */
  last(name: Name): string | undefined {
    return this.all(name).at(-1);
  }

  number(name: typeof NUMBERS[number]): number | undefined {
    const text = this.last(name), value = Number(text);
    if (text === undefined) return undefined;
    const [valid, expected] = {
      "count": [/^\d+$/.test(text), "a whole number"],
      "listen": [/^\d+$/.test(text) && value < 65536, "a port from 0 to 65535"],
      "max-time": [/^[\d.]+$/.test(text) && value > 0, "a number of seconds above 0"],
      "retry": [/^\d+$/.test(text), "a whole number"],
      "wait": [/^[\d.]+$/.test(text) && value >= 0, "a number of seconds"],
    }[name];
    if (!valid) throw new UsageError(`--${name} is "${text}", and must be ${expected}`);
    return value;
  }

  /** Refuses what cannot go together, before anything is read or dialled. */
  check(): void {
    for (const name of NUMBERS) this.number(name);
    if (this.has("key") && !this.has("cert")) throw new UsageError("--key needs --cert");
    for (const [one, other] of EXCLUSIVE) {
      if (this.has(one) && this.has(other)) {
        throw new UsageError(`Give --${one} or --${other}, not both`);
      }
    }
    if (this.has("listen")) {
      const extra = NAMES.find((name) => this.has(name) && !FOR_SERVER.includes(name));
      if (extra !== undefined) throw new UsageError(`--${extra} does not go with --listen`);
      if (this.urls.length > 0) throw new UsageError("Give a URL or --listen, not both");
    } else if (this.urls.length !== 1) {
      throw new UsageError(
        this.urls.length === 0 ? "A URL is missing" : `Give one URL, not ${this.urls.length}`,
      );
    }
    if (this.has("text") && !this.has("upload-file")) throw new UsageError("--text needs -T");
    const meant = this.urls.length > 0 && likelyUrl(this.urls[0]);
    if (meant) throw new UsageError(`The URL has no scheme; did you mean ${meant} ?`);
    if (this.stdinUses > 1) throw new UsageError("Only one option can read stdin");
  }

  /** How many options name stdin as their file. */
  get stdinUses(): number {
    const count = (value: string, ...names: Name[]): number =>
      names.flatMap((name) => this.all(name)).filter((given) => given === value).length;
    return count("@-", "data", "header", "proxy-header") +
      count("-", "upload-file", "cacert", "proxy-cacert", "cert", "key");
  }

  /** Letters combine, up to the first that takes a value: the rest of the word, or the next one. */
  #addShort(word: string, rest: string[]): void {
    const letters = [...word.slice(1)];
    for (let letter = letters.shift(); letter !== undefined; letter = letters.shift()) {
      const name = NAMES.find((known) => OPTIONS[known].short === letter);
      if (name === undefined) throw unknownOption(`-${letter}`, word);
      const attached = OPTIONS[name].value ? letters.splice(0).join("") : "";
      this.#add(`-${letter}`, name, attached || undefined, rest);
    }
  }

  #add(spelling: string, name: Name, attached: string | undefined, rest: string[]): void {
    if (!OPTIONS[name].value && attached !== undefined) {
      throw new UsageError(`${spelling} takes no value`);
    }
    const value = OPTIONS[name].value ? attached ?? rest.shift() : "";
    if (value === undefined) throw new UsageError(`${spelling} needs a value`);
    this.#values.set(name, [...this.all(name), value]);
  }
}
