import { checkInteger, checkLimit } from "../internal/check.ts";
import { checkArguments } from "../internal/misuse.ts";
import type { Codec, Compression, Negotiator } from "../frame/codec.ts";
import { Deflater } from "./deflater.ts";
import { Inflater } from "./inflater.ts";
import { bitsOf, choose, confirm, format, NAME, type Parameters } from "./negotiation.ts";
import { addUser, removeUser } from "./spares.ts";
import { checkZlib } from "./zlib.ts";

/** Options of {@linkcode permessageDeflate}. A client asks for them; a server imposes them. */
export interface PermessageDeflateOptions {
  /** The server compresses each message on its own; false by default. Costs ratio. */
  serverNoContextTakeover?: boolean;
  /** The client compresses each message on its own; false by default. Costs ratio. */
  clientNoContextTakeover?: boolean;
  /** The server's window, 8 to 15 bits; 15 by default. Less saves memory and costs ratio. */
  serverMaxWindowBits?: number;
  /**
   * The client's window, 8 to 15 bits; 15 by default. Less saves memory and costs ratio. With
   * `false`, a client leaves the parameter out of its offer, for a server that refuses it.
   */
  clientMaxWindowBits?: number | false;
  /** Whole messages shorter than this go uncompressed; 1024 bytes by default. */
  threshold?: number;
  /** zlib's level for what we send, 0 to 9; 6 by default. More costs CPU. */
  level?: number;
}

/**
 * Compression by RFC 7692, for the `compression` option of `connect` and `accept`.
 *
 * @example
 * ```ts
 * import { connect } from "@wsmeta/ws";
 * import { permessageDeflate } from "@wsmeta/ws/deflate";
 *
 * await using ws = await connect("wss://example.com/feed", { compression: permessageDeflate() });
 * console.log(ws.extensions); // "" if the server declined
 * ```
 */
export function permessageDeflate(options: PermessageDeflateOptions = {}): Compression {
  return checkArguments(() => createNegotiator(options));
}

function createNegotiator(options: PermessageDeflateOptions): Negotiator {
  const window = (name: "serverMaxWindowBits" | "clientMaxWindowBits"): number | undefined =>
    options[name] === undefined ? undefined : checkInteger(name, options[name], 8, 15);
  const ours: Parameters = {
    serverNoContextTakeover: options.serverNoContextTakeover ?? false,
    clientNoContextTakeover: options.clientNoContextTakeover ?? false,
    serverMaxWindowBits: window("serverMaxWindowBits"),
    clientMaxWindowBits: options.clientMaxWindowBits === false
      ? undefined
      : window("clientMaxWindowBits") ?? true,
  };
  const threshold = checkLimit("threshold", options.threshold, 1024);
  const level = checkInteger("level", options.level ?? 6, 0, 9);
  checkZlib();

  function createCodec(role: "client" | "server", agreed: string, parameters: Parameters): Codec {
    const side = (name: typeof role): { windowBits: number; takeover: boolean } => ({
      windowBits: bitsOf(parameters[`${name}MaxWindowBits`]),
      takeover: !parameters[`${name}NoContextTakeover`],
    });
    const { windowBits, takeover } = side(role === "client" ? "server" : "client");
    const deflater = new Deflater({ ...side(role), level, threshold });
    let inflater: Inflater | undefined;
    return {
      agreed,
      inflate(decoder) {
        addUser();
        return inflater = new Inflater(decoder, windowBits, takeover);
      },
      deflate: (piece, run) => deflater.deflate(piece, run),
      close() {
        deflater.close();
        if (inflater === undefined) return;
        inflater.close();
        removeUser();
      },
    };
  }

  return {
    name: NAME,
    offer: format(ours),
    confirm: (answer) => createCodec("client", answer, confirm(ours, answer)),
    choose(offers) {
      const answer = choose(ours, offers);
      return answer && createCodec("server", format(answer), answer);
    },
  };
}
