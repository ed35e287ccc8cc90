import { Timer } from "../../internal/timer.ts";
import type { Acceptor, Endpoint, Listener } from "./listener.ts";

/** The wait after a failure, which would mostly recur at once. Clients queue in the kernel. */
const RETRY_MS = 100;

export function listenInDeno({ hostname, port, tls }: Endpoint, acceptor: Acceptor): Listener {
  const listener: Deno.Listener<Deno.Conn, Deno.NetAddr> = tls === null
    ? Deno.listen({ hostname, port })
    : Deno.listenTls({ hostname, port, ...tls });
  let closed = false, endWait: (() => void) | undefined;

  async function run(): Promise<void> {
    while (!closed) {
      try {
        acceptor.accepted(await listener.accept(), tls !== null);
      } catch (error) {
        if (closed || clientLeft(error)) continue;
        await new Promise<void>((resolve) => {
          const timer = new Timer();
          timer.set(RETRY_MS, resolve);
          endWait = () => resolve(timer.clear());
          acceptor.failed(error);
        });
      }
    }
  }

  const running = run();
  return {
    address: { hostname: listener.addr.hostname, port: listener.addr.port },
    close(): Promise<void> {
      closed = true;
      listener.close();
      endWait?.();
      return running;
    },
  };
}

/** Whether the error is one client's, which reset its socket while it was queued. */
function clientLeft(error: unknown): boolean {
  const { ConnectionAborted, ConnectionReset, NotConnected } = Deno.errors;
  return [ConnectionAborted, ConnectionReset, NotConnected].some((type) => error instanceof type);
}
