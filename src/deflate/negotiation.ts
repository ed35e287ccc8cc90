// The parameters of permessage-deflate (RFC 7692, section 7.1).

import { excerpt } from "../internal/error.ts";
import { type Extension, parseExtensions } from "./extensions.ts";

export const NAME = "permessage-deflate";

/** A window that is undefined was not mentioned. */
export interface Parameters {
  serverNoContextTakeover: boolean;
  clientNoContextTakeover: boolean;
  serverMaxWindowBits: number | undefined;
  /** In an offer, true says that the server may choose. */
  clientMaxWindowBits: number | true | undefined;
}

export function format(parameters: Parameters): string {
  const { serverMaxWindowBits: server, clientMaxWindowBits: client } = parameters;
  return [
    NAME,
    parameters.serverNoContextTakeover && "server_no_context_takeover",
    parameters.clientNoContextTakeover && "client_no_context_takeover",
    server && `server_max_window_bits=${server}`,
    client && `client_max_window_bits${client === true ? "" : `=${client}`}`,
  ].filter(Boolean).join("; ");
}

/** Returns the parameters, or a clause that says what is wrong with them. */
function read({ parameters }: Extension): Parameters | string {
  const seen = new Map(parameters);
  if (seen.size < parameters.length) return "repeats a parameter";
  for (const [name, value] of parameters) {
    let valid: boolean;
    if (/^(server|client)_no_context_takeover$/.test(name)) valid = value === null;
    else if (!/^(server|client)_max_window_bits$/.test(name)) {
      return `has the unknown parameter ${excerpt(name)}`;
    } else valid = value === null ? name.startsWith("client") : /^(8|9|1[0-5])$/.test(value);
    if (!valid) return `has a wrong value for ${name}`;
  }
  const server = seen.get("server_max_window_bits"), client = seen.get("client_max_window_bits");
  return {
    serverNoContextTakeover: seen.has("server_no_context_takeover"),
    clientNoContextTakeover: seen.has("client_no_context_takeover"),
    serverMaxWindowBits: server === undefined ? undefined : Number(server),
    clientMaxWindowBits: client === undefined ? undefined : client === null || Number(client),
  };
}

/** The client's side: checks the answer against our offer. Throws a `SyntaxError`. */
export function confirm(offer: Parameters, header: string): Parameters {
  const extensions = parseExtensions(header);
  if (extensions.length !== 1 || extensions[0].name !== NAME) {
    throw new SyntaxError(
      `the server chose the extensions "${excerpt(header)}", which we did not offer`,
    );
  }
  const wrong = (clause: string): SyntaxError =>
    new SyntaxError(`the server's ${NAME} extension ${clause}`);
  const answer = read(extensions[0]);
  if (typeof answer === "string") throw wrong(answer);
  if (answer.clientMaxWindowBits === true) throw wrong("has no value for client_max_window_bits");
  if (offer.clientMaxWindowBits === undefined && answer.clientMaxWindowBits !== undefined) {
    throw wrong("has a client_max_window_bits, which we did not offer");
  }
  if (offer.serverNoContextTakeover && !answer.serverNoContextTakeover) {
    throw wrong("lacks the server_no_context_takeover that we asked for");
  }
  if ((answer.serverMaxWindowBits ?? 15) > (offer.serverMaxWindowBits ?? 15)) {
    throw wrong(`does not keep to our server_max_window_bits=${offer.serverMaxWindowBits}`);
  }
  return {
    ...answer,
    clientNoContextTakeover: answer.clientNoContextTakeover || offer.clientNoContextTakeover,
    clientMaxWindowBits: smaller(answer.clientMaxWindowBits, offer.clientMaxWindowBits),
  };
}

/** The server's side: the answer to the first offer that we can accept, or null. */
export function choose(ours: Parameters, header: string): Parameters | null {
  for (const extension of parseExtensions(header)) {
    const offer = extension.name === NAME ? read(extension) : "another extension";
    if (typeof offer === "string") continue;
    // A client's window can be limited only if it offered that.
    if (offer.clientMaxWindowBits === undefined && bitsOf(ours.clientMaxWindowBits) < 15) continue;
    return {
      serverNoContextTakeover: offer.serverNoContextTakeover || ours.serverNoContextTakeover,
      clientNoContextTakeover: offer.clientNoContextTakeover || ours.clientNoContextTakeover,
      serverMaxWindowBits: smaller(offer.serverMaxWindowBits, ours.serverMaxWindowBits),
      clientMaxWindowBits: offer.clientMaxWindowBits &&
        smaller(offer.clientMaxWindowBits, ours.clientMaxWindowBits),
    };
  }
  return null;
}

/** The window's size in bits: 15 unless it was limited. */
export function bitsOf(window: number | true | undefined): number {
  return typeof window === "number" ? window : 15;
}

function smaller(a: number | true | undefined, b: number | true | undefined): number | undefined {
  return typeof a === "number" || typeof b === "number"
    ? Math.min(bitsOf(a), bitsOf(b))
    : undefined;
}
