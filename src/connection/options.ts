import { checkCompression, type Compression, type Negotiator } from "../frame/codec.ts";
import { checkDuration, checkLimit, TOKEN, typeName } from "../internal/check.ts";
import type { KeepAlive } from "./lifecycle/deadlines.ts";

/** The options that `connect` and `accept` share. Times are in ms; `Infinity` lifts a limit. */
export interface ConnectionOptions {
  /** Subprotocols, best first. The server's order wins. */
  protocols?: string | readonly string[];
  /** Aborts any phase of opening, and the open connection. */
  signal?: AbortSignal;
  /** The deadline for all of opening; 30000 by default. */
  openTimeout?: number;
  /** The deadline for closing, restarted while queued sends progress; 5000 by default. */
  closeTimeout?: number;
  /**
   * Pings after each `interval` of silence, and fails if the silence lasts for `timeout` after the
   * first PING; 30000 each by default. A number sets both, and 0 or `false` turns it off. `steady`
   * pings each `interval` even while data comes, for servers and proxies that drop a silent client.
   */
  keepAlive?: { interval?: number; timeout?: number; steady?: boolean } | number | false;
  /**
   * Closes with 1001, and fails with `timeout`, once the peer has sent no byte of a message for this
   * long. PINGs and PONGs do not count, nor does time in which we do not read. Off by default.
   */
  idleTimeout?: number;
  /** Whether a PING is answered rather than delivered; true by default. */
  autoPong?: boolean;
  /** Whether received text must be valid UTF-8; true by default. */
  validateUtf8?: boolean;
  /** Whether `readable` carries control frames; by default only where `autoPong` is off. */
  controlFrames?: boolean;
  /** The longest data frame to accept, in bytes; no limit by default. */
  maxFrameSize?: number;
  /** The longest message for `messages()` and `nextMessage`, in inflated bytes; 64 MiB by default. */
  maxMessageSize?: number;
  /** `permessageDeflate()` from `@wsmeta/ws/deflate`; off by default. Costs CPU and zlib's memory. */
  compression?: Compression | false;
}

/** Checked options, with their defaults. */
export interface Settings {
  protocols: readonly string[];
  signal: AbortSignal | undefined;
  openTimeout: number;
  closeTimeout: number;
  keepAlive: KeepAlive | null;
  idleTimeout: number;
  autoPong: boolean;
  validateUtf8: boolean;
  controlFrames: boolean;
  maxFrameSize: number;
  maxMessageSize: number;
  compression: Negotiator | null;
}

export function checkOptions(options: ConnectionOptions): Settings {
  const { autoPong = true } = options, compression = checkCompression(options.compression);
  return {
    protocols: checkProtocols(options.protocols),
    signal: options.signal,
    openTimeout: checkDuration("openTimeout", options.openTimeout, 30000),
    closeTimeout: checkDuration("closeTimeout", options.closeTimeout, 5000),
    keepAlive: checkKeepAlive(options.keepAlive),
    idleTimeout: checkDuration("idleTimeout", options.idleTimeout, Infinity),
    autoPong,
    validateUtf8: options.validateUtf8 ?? true,
    controlFrames: options.controlFrames ?? !autoPong,
    maxFrameSize: checkLimit("maxFrameSize", options.maxFrameSize, Infinity),
    maxMessageSize: checkLimit("maxMessageSize", options.maxMessageSize, 64 * 1024 * 1024),
    compression,
  };
}

function checkKeepAlive(value: ConnectionOptions["keepAlive"] | true | null): KeepAlive | null {
  if (value === false || value === 0) return null;
  if (typeof value === "number") {
    const time = checkDuration("keepAlive", value, value);
    return { interval: time, timeout: time, steady: false };
  }
  const given = value === true ? {} : value ?? {};
  if (typeof given !== "object") {
    throw new TypeError(
      `keepAlive is ${typeName(given)}, and must be a number, an object or false`,
    );
  }
  const { interval, timeout, steady = false } = given;
  if (typeof steady !== "boolean") throw new TypeError("keepAlive.steady must be true or false");
  return {
    interval: checkDuration("keepAlive.interval", interval, 30000),
    timeout: checkDuration("keepAlive.timeout", timeout, 30000),
    steady,
  };
}

function checkProtocols(value: string | readonly string[] = []): string[] {
  const names = typeof value === "string" ? [value] : [...value];
  // Tokens are often sent as subprotocols, so an error gives a position and not a name.
  names.forEach((name, index) => {
    if (typeof name !== "string" || !TOKEN.test(name)) {
      throw new TypeError(`protocols[${index}] is not an HTTP token`);
    }
    if (names.indexOf(name) < index) throw new TypeError(`protocols[${index}] is a duplicate`);
  });
  return names;
}
