// @ts-nocheck: tests have no types
import { start } from "./child.ts";

export const CHROMIUM = Deno.env.get("CHROMIUM") ?? "chromium";

/** Opens `url` in a headless Chromium that reaches loopback only. `directory` holds its profile. */
export function startChromium(directory, url, ...more) {
  return start(CHROMIUM, [
    ..."headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync no-proxy-server"
      .split(" ").map((flag) => `--${flag}`),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    // Chromium does not start as root with its sandbox on.
    ...Deno.uid() === 0 ? ["--no-sandbox"] : [],
    `--user-data-dir=${directory}`,
    ...more,
    url,
  ]);
}
