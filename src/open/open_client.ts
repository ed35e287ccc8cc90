import { checkLimit } from "../internal/check.ts";
import { messageOf, type WsError } from "../internal/error.ts";
import { type Agreement, ClientHandshake } from "../handshake/client.ts";
import { HttpError, readResponseHead, type ResponseHead, statusLabel } from "../handshake/head.ts";
import { readRefusal } from "../handshake/refusal.ts";
import { createTarget, labelOf, redirect, type Target } from "../handshake/target.ts";
import { bareHostname, portOf } from "../transport/address.ts";
import { denoDial, startTls } from "../transport/deno.ts";
import { parseProxy, type Proxy, proxyFromEnvironment } from "../proxy/choice.ts";
import type { Dial } from "../transport/socket.ts";
import { openTunnel } from "../proxy/tunnel.ts";
import type { Wire } from "../transport/wire.ts";
import { Opening } from "./opening.ts";
import type { Settings } from "../connection/options.ts";
import type { ConnectOptions } from "./options.ts";

const REDIRECTS = [301, 302, 303, 307, 308];

/** Dials, tunnels and shakes hands, following redirects. */
export function openClient(
  url: string | URL,
  options: ConnectOptions,
  settings: Settings,
): Promise<{ wire: Wire; agreement: Agreement }> {
  let target = createTarget(url, options.headers, options.tls);
  const maxRedirects = checkLimit("maxRedirects", options.maxRedirects, 0);
  const chosenProxy = options.proxy ? parseProxy(String(options.proxy), "The proxy option") : null;
  const { dial = denoDial } = options;
  if (typeof dial !== "function" || (dial === denoDial && typeof Deno === "undefined")) {
    throw new TypeError(
      "Cannot connect: dial must be a function; outside Deno, pass the one from " +
        "@wsmeta/ws/node or @wsmeta/ws/workerd",
    );
  }

  const opening = new Opening("");
  return opening.run(settings, async () => {
    for (let redirects = 0;; redirects++) {
      opening.subject = `Cannot connect to ${labelOf(target.url)}`;
      const wire = await reach(
        opening,
        target,
        dial,
        options.proxy === undefined ? undefined : chosenProxy,
      );
      const handshake = new ClientHandshake(target, settings.protocols, settings.compression);
      let head: ResponseHead | undefined;
      try {
        opening.step = "waiting for the server's answer";
        head = await exchange(wire, handshake.request());
        if (head.status === 101) return { wire, agreement: await handshake.confirm(head.headers) };
        const location = REDIRECTS.includes(head.status) ? head.headers.get("location") : null;
        if (location === null || redirects === maxRedirects) {
          const hint = location === null ? "" : `, and maxRedirects is ${maxRedirects}`;
          throw new HttpError(`the server answered ${statusLabel(head)}, not 101${hint}`);
        }
        target = redirect(target, location);
        wire.close();
      } catch (cause) {
        throw await explain(opening, cause, wire, head);
      }
    }
  });
}

/** Returns a wire to the target. With `proxy` undefined, the environment chooses. */
async function reach(
  opening: Opening,
  target: Target,
  dial: Dial,
  proxy?: Proxy | null,
): Promise<Wire> {
  const { url } = target, { signal } = opening;
  const hostname = bareHostname(url), tls = url.protocol === "wss:" && target.tls;
  let context = "";
  try {
    signal.throwIfAborted();
    if (proxy === undefined) proxy = proxyFromEnvironment(url);
    if (proxy === null) {
      opening.step = tls ? "opening the TLS connection" : "opening the TCP connection";
      return opening.adopt(await dial({ hostname, port: portOf(url), tls, signal }));
    }
    opening.step = `waiting for the proxy ${proxy.label}`;
    context = `the proxy ${proxy.label} failed: `;
    const socket = await dial({ hostname: proxy.hostname, port: proxy.port, tls: false, signal });
    const wire = opening.adopt(socket);
    await openTunnel(wire, proxy, url);
    if (!tls) return wire;
    if (wire.takeUnread() !== null) throw new Error("it sent data before TLS began");
    opening.step = "starting TLS through the proxy";
    context = "";
    return opening.adopt(await startTls(socket, hostname, tls, signal));
  } catch (cause) {
    throw opening.error("connect", context + messageOf(cause), { cause });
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
  wire: Wire,
  head?: ResponseHead,
): Promise<WsError> {
  if (!(cause instanceof HttpError)) return opening.error("connect", messageOf(cause), { cause });
  if (cause.fault === "large") return opening.error("limit", cause.message, { closeCode: 1009 });
  opening.cutShort = () => wire.close();
  return opening.error("handshake", cause.message, {
    response: head && await readRefusal(wire, head),
  });
}
