// Loaded before each example: sends its connections to example.com to the feed of main.ts.

const caCerts = [Deno.readTextFileSync(new URL("../support/certs/ca.pem", import.meta.url))];
const feed = { hostname: "127.0.0.1", port: Number(Deno.env.get("FEED_PORT")) };
const { connect, startTls } = Deno;

Deno.connect = (target) => connect(target.hostname === "example.com" ? feed : target);
Deno.startTls = (conn) => startTls(conn, { hostname: "localhost", caCerts });
