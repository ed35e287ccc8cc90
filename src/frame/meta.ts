/**
 * The bits of {@linkcode FrameMeta.flags} and of `send`'s `flags`. The values are libcurl's.
 *
 * @example
 * ```ts
 * import { WsFlag } from "@wsmeta/ws";
 * import { assertEquals } from "@std/assert";
 *
 * const textWithMoreToCome = WsFlag.TEXT | WsFlag.CONT;
 * assertEquals(textWithMoreToCome, 5);
 * ```
 */
export const WsFlag: {
  /** Part of a text message. */
  readonly TEXT: 1;
  /** Part of a binary message. */
  readonly BINARY: 2;
  /** More fragments of this message follow. */
  readonly CONT: 4;
  /** A CLOSE frame. */
  readonly CLOSE: 8;
  /** A PING frame. */
  readonly PING: 16;
  /** For sending only: this call carries part of one frame. */
  readonly OFFSET: 32;
  /** A PONG frame. */
  readonly PONG: 64;
} = Object.freeze({ TEXT: 1, BINARY: 2, CONT: 4, CLOSE: 8, PING: 16, OFFSET: 32, PONG: 64 });

export const { TEXT, BINARY, CONT, CLOSE, PING, OFFSET, PONG } = WsFlag;
export const DATA = TEXT | BINARY;
export const CONTROL = CLOSE | PING | PONG;

/** What a chunk is and where it lies in its frame. A frozen plain object. */
export interface FrameMeta {
  /** The version of this structure. */
  readonly age: 0;
  /** Exactly one type bit of {@linkcode WsFlag}, plus CONT when more fragments follow. */
  readonly flags: number;
  /** Where the chunk starts in its frame's payload. */
  readonly offset: number;
  /** The payload of this frame still to come: 0 on its last chunk. Past 2^53, the nearest number. */
  readonly bytesleft: number;
  /** The chunk's length. */
  readonly len: number;
  /** Whether `bytesleft` is 0 and CONT is clear. */
  readonly endOfMessage: boolean;
}

/** The names of the set flags, such as "TEXT+CONT". */
export function flagNames(flags: number): string {
  return Object.entries(WsFlag).filter(([, bit]) => flags & bit).map(([name]) => name).join("+");
}

export function createMeta(
  flags: number,
  offset: number,
  bytesleft: number,
  len: number,
): FrameMeta {
  const endOfMessage = bytesleft === 0 && (flags & CONT) === 0;
  return Object.freeze({ age: 0, flags, offset, bytesleft, len, endOfMessage });
}

const CACHE_SLOTS = 4096;
const cache: (FrameMeta | undefined)[] = new Array(CACHE_SLOTS).fill(undefined);
const inflatedCache: (FrameMeta | undefined)[] = cache.slice();
const inflated = new WeakSet<FrameMeta>();

function slotOf(flags: number, len: number): number {
  return (len + flags * 683) & (CACHE_SLOTS - 1);
}

/** The metadata of a frame in one chunk. Freezing costs as much as decoding, so these are shared. */
export function wholeFrameMeta(flags: number, len: number): FrameMeta {
  const slot = slotOf(flags, len);
  const known = cache[slot];
  if (known !== undefined && known.len === len && known.flags === flags) return known;
  return cache[slot] = createMeta(flags, 0, 0, len);
}

/** Like `wholeFrameMeta`, for a chunk that was inflated. */
export function inflatedMeta(flags: number, len: number): FrameMeta {
  const slot = slotOf(flags, len);
  const known = inflatedCache[slot];
  if (known !== undefined && known.len === len && known.flags === flags) return known;
  inflated.add(inflatedCache[slot] = createMeta(flags, 0, 0, len));
  return inflatedCache[slot];
}

export function isInflated(meta: FrameMeta): boolean {
  return inflated.has(meta);
}

/** The declared lengths of frames too long for a number, by their chunks' metadata. */
export const exactLengths: WeakMap<FrameMeta, bigint> = new WeakMap();

/** The metadata of the good starts of bad text: chunks whose frame will never go on. */
export const neverEnding: WeakSet<FrameMeta> = new WeakSet();

// A constructor that returns its argument makes a subclass put its private fields on that object.
// Such a field is invisible, cannot be forged, and is several times faster than a WeakMap.
class Adopt {
  constructor(target: object) {
    return target;
  }
}

class Annotation extends Adopt {
  readonly #meta: FrameMeta;

  constructor(chunk: Uint8Array, meta: FrameMeta) {
    super(chunk);
    this.#meta = meta;
  }

  static known(chunk: Uint8Array): FrameMeta {
    return (chunk as unknown as Annotation).#meta;
  }

  static of(value: object): FrameMeta | null {
    return #meta in value ? value.#meta : null;
  }
}

/** Attaches metadata to a view that has none. */
export function annotate<T extends Uint8Array>(chunk: T, meta: FrameMeta): T {
  new Annotation(chunk, meta);
  return chunk;
}

/** The metadata of a chunk, or null for any other object. */
export const findMeta: (value: object) => FrameMeta | null = Annotation.of;

/** The metadata of a chunk that is known to have some. */
export const metaOf: (chunk: Uint8Array) => FrameMeta = Annotation.known;
