// @ts-nocheck: tests have no types

/**
 * A port on which nothing listens. Systems choose from 32768 up, for port 0 and for the near end of
 * a connection, so a lower one is not handed to a test that runs at the same time.
 */
export function closedPort() {
  while (true) {
    const port = 12_000 + Math.floor(Math.random() * 20_000);
    try {
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      return port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}
