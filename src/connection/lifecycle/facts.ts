/** What the lifecycle may ask about the two halves of a connection. Asking changes nothing. */
export interface Facts {
  /** `polling`: between two calls such as `recv`. `left`: there was a reader. `none`: there never was. */
  readonly reader: "attached" | "polling" | "left" | "none";
  /** A count that grows with each chunk that a reader takes. */
  readonly taken: number;
  /** A count that grows with each byte of a data frame that is decoded. */
  readonly dataBytes: number;
  /** Whether data waits for a reader. */
  readonly unread: boolean;
  /** Whether unread data has stopped the socket. */
  readonly full: boolean;
  /** Where the input stops, if that is inside a frame or a message. */
  readonly position: string | null;

  /** Whether a write is waiting for the socket. */
  readonly writing: boolean;
  /** Whether a frame of ours still needs payload from the program. */
  readonly inFrame: boolean;
  /** Whether a message of ours is begun and not ended. */
  readonly inMessage: boolean;
  /** Whether `sendStream` is running. */
  readonly uploading: boolean;
  /** Whether this connection and another are piped into each other. */
  readonly relaying: boolean;
}

/** The options that set deadlines. */
export interface Times {
  readonly closeTimeout: number;
  readonly idleTimeout: number;
  readonly keepAlive: KeepAlive | null;
}

export interface KeepAlive {
  readonly interval: number;
  readonly timeout: number;
  readonly steady: boolean;
}
