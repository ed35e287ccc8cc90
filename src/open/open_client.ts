import { checkLimit, typeName } from "../internal/check.ts";
import { messageOf, printable, type WsError } from "../internal/error.ts";
import { checkArguments } from "../internal/misuse.ts";
import { type Agreement, ClientHandshake } from "../handshake/client.ts";
import { HttpError, readResponseHead, type ResponseHead, statusLabel } from "../handshake/head.ts";
import { readRefusal } from "../handshake/refusal.ts";
import { createTarget, labelOf, redirect, type Target } from "../handshake/target.ts";
import { bareHostname, portOf } from "../transport/address.ts";
import { startTls } from "../transport/deno.ts";
import { parseProxy, type Proxy, proxyFromEnvironment } from "../proxy/choice.ts";
import type { Dial } from "../transport/socket.ts";
import { openTunnel } from "../proxy/tunnel.ts";
import type { Wire } from "../transport/wire.ts";
import { defaultDial } from "./route/default_dial.ts";
import {
  checkIdentity,
  describeTlsFailure,
  lackedDefaultAuthorities,
  TRY_WSS,
} from "./route/tls_advice.ts";
import { Opening } from "./opening.ts";
import type { Settings } from "../connection/options.ts";
import type { ConnectOptions } from "./options.ts";

const REDIRECTS = [301, 302, 303, 307, 308];

/** How to get to a server. With `proxy` undefined, the environment chooses. */
interface Route {
  dial: Dial;
  proxy: Proxy | null | undefined;
  unixSocket: string | undefined;
}

/** Dials, tunnels and shakes hands, following redirects. */
export function openClient(
  url: string | URL,
  options: ConnectOptions,
  settings: Settings,
): Promise<{ wire: Wire; agreement: Agreement }> {
  let { target, maxRedirects, route } = checkArguments(() => ({
    target: createTarget(url, options.headers, options.tls),
    maxRedirects: checkLimit("maxRedirects", options.maxRedirects, 0),
    route: checkRoute(options),
  }));

  const opening = new Opening("");
  return opening.run(settings, async () => {
    for (let redirects = 0;; redirects++) {
      opening.subject = `Cannot connect to ${labelOf(target.url)}`;
      const wire = await reach(opening, target, route);
      const handshake = new ClientHandshake(target, settings.protocols, settings.compression);
      let head: ResponseHead | undefined;
      try {
        opening.step = "waiting for the server's answer";
        head = await exchange(wire, handshake.request());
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

function checkRoute({ dial = defaultDial(), proxy, unixSocket }: ConnectOptions): Route {
  if (typeof dial !== "function") {
    throw new TypeError(`Cannot connect: dial is ${typeName(dial)}, and must be a function`);
  }
  if (unixSocket !== undefined) {
    if (typeof unixSocket === "string" && unixSocket !== "") {
      return { dial, proxy: null, unixSocket };
    }
    throw new TypeError("Cannot connect: unixSocket must be a path, as a string that is not empty");
  }
  if (proxy === undefined) return { dial, proxy, unixSocket };
  return { dial, proxy: proxy ? parseProxy(String(proxy), "The proxy option") : null, unixSocket };
}

/** Returns a wire to the target. */
async function reach(
  opening: Opening,
  target: Target,
  route: Route,
): Promise<Wire> {
  const { dial, unixSocket } = route;
  const { url } = target, { signal } = opening;
  const hostname = bareHostname(url), tls = url.protocol === "wss:" && target.tls;
  let context = "";
  try {
    signal.throwIfAborted();
    if (tls) checkIdentity(tls);
    const proxy = route.proxy === undefined ? proxyFromEnvironment(url) : route.proxy;
    if (proxy === null) {
      const transport = tls ? "TLS" : unixSocket === undefined ? "TCP" : "Unix";
      opening.step = `opening the ${transport} connection`;
      const address = { hostname, port: portOf(url), tls, signal };
      if (unixSocket === undefined) return opening.adopt(await dial(address));
      context = `through the Unix socket ${printable(unixSocket)}: `;
      return opening.adopt(await dial({ ...address, unixSocket }));
    }
    opening.step = `waiting for the proxy ${proxy.label}`;
    context = `the proxy ${proxy.label} failed: `;
    const socket = await dial({ hostname: proxy.hostname, port: proxy.port, tls: false, signal });
    const wire = opening.adopt(socket);
    await openTunnel(wire, proxy, url, target.headers.get("user-agent"));
    if (!tls) return wire;
    if (wire.takeUnread() !== null) throw new Error("it sent data before TLS began");
    opening.step = "starting TLS through the proxy";
    context = "";
    return opening.adopt(await startTls(socket, hostname, tls, signal));
  } catch (cause) {
    if (tls && lackedDefaultAuthorities(cause, tls)) {
      return reach(opening, { ...target, tls: { ...tls, caCerts: [] } }, route);
    }
    const clause = tls ? describeTlsFailure(cause, hostname, tls) : messageOf(cause);
    throw opening.error("connect", context + clause, { cause });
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
