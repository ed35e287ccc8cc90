import type { Settings } from "../connection/options.ts";
import { type Agreement, ClientHandshake } from "../handshake/client.ts";
import { HttpError, readResponseHead, type ResponseHead, statusLabel } from "../handshake/head.ts";
import { readRefusal } from "../handshake/refusal.ts";
import { createTarget, labelOf, redirect, type Target } from "../handshake/target.ts";
import { checkLimit } from "../internal/check.ts";
import { messageOf, type WsError } from "../internal/error.ts";
import { checkArguments } from "../internal/misuse.ts";
import { proxyAdvice, speaksHttp } from "../proxy/choice.ts";
import type { Wire } from "../transport/wire.ts";
import { Opening } from "./opening.ts";
import type { ConnectOptions } from "./options.ts";
import { reach } from "./route/reach.ts";
import { type Path, Route } from "./route/route.ts";
import { TRY_WSS } from "./route/tls_advice.ts";

export const REDIRECTS: readonly number[] = [301, 302, 303, 307, 308];

/** Dials, tunnels and shakes hands, following redirects. */
export function openClient(
  url: string | URL,
  options: ConnectOptions,
  settings: Settings,
): Promise<{ wire: Wire; agreement: Agreement }> {
  let target = checkArguments(() => createTarget(url, options.headers));
  const maxRedirects = checkArguments(() => checkLimit("maxRedirects", options.maxRedirects, 0));
  const route = checkArguments(() => new Route(options, target));

  const opening = new Opening("");
  return opening.run(settings, async () => {
    for (let redirects = 0;; redirects++) {
      opening.subject = `Cannot connect to ${labelOf(target.url)}`;
      const path = findPath(opening, route, target.url);
      opening.advice = proxyAdvice(path.proxy);
      const wire = await reach(opening, path);
      const { protocols, compression } = settings;
      const handshake = new ClientHandshake(forServer(target, path), protocols, compression);
      let head: ResponseHead | undefined;
      try {
        opening.step = "waiting for the server's answer";
        head = await exchange(wire, handshake.request());
        // The server has answered, so the proxy has done its part.
        opening.advice = "";
        if (head.status === 101) return { wire, agreement: handshake.confirm(head.headers) };
        const location = REDIRECTS.includes(head.status) ? head.headers.get("location") : null;
        if (location === null || redirects === maxRedirects) {
          const hint = location === null ? "" : `, and maxRedirects is ${maxRedirects}`;
          throw new HttpError(`the server answered ${statusLabel(head)}, not 101${hint}`);
        }
        target = redirect(target, location);
        wire.close();
      } catch (cause) {
        throw await explain(opening, cause, target, wire, head);
      }
    }
  });
}

/** An HTTP proxy has been given its credentials, and the server must not see them. */
function forServer(target: Target, { proxy }: Path): Target {
  if (proxy === null || !speaksHttp(proxy)) return target;
  const headers = new Headers(target.headers);
  headers.delete("proxy-authorization");
  return { ...target, headers };
}

/** The environment's proxy, or the `tls` that a redirect first needs, may prove wrong here. */
function findPath(opening: Opening, route: Route, url: URL): Path {
  try {
    return route.to(url);
  } catch (cause) {
    throw opening.error("connect", messageOf(cause).replace(/^Cannot connect: /, ""), { cause });
  }
}

/** A server may refuse, or send a TLS alert, without reading all of the request: that says more. */
async function exchange(wire: Wire, request: Uint8Array): Promise<ResponseHead> {
  try {
    await wire.writeAll(request);
  } catch (error) {
    const head = await readResponseHead(wire).catch((cause) => {
      throw cause instanceof HttpError ? error : cause;
    });
    if (head.status === 101) throw error;
    return head;
  }
  return readResponseHead(wire);
}

async function explain(
  opening: Opening,
  cause: unknown,
  { url }: Target,
  wire: Wire,
  head?: ResponseHead,
): Promise<WsError> {
  // To plain HTTP, a TLS server answers with an alert, a hang-up, a reset, or a 400 that says so.
  const hint = (likely: boolean): string => likely && url.protocol === "ws:" ? TRY_WSS : "";
  if (!(cause instanceof HttpError)) {
    return opening.error("connect", messageOf(cause) + hint(head === undefined), { cause });
  }
  const { fault, message } = cause;
  if (fault === "large") return opening.error("limit", message, { closeCode: 1009 });
  opening.cutShort = () => wire.close();
  const response = head && await readRefusal(wire, head);
  const likely = fault === "tls" || fault === "silent" ||
    response?.status === 400 &&
      /HTTPS (port|server)|SSL-enabled/.test(await response.clone().text());
  return opening.error("handshake", message + hint(likely), { response });
}
