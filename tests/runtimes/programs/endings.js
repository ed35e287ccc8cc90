// One connection: endings.js JSON. With `url` it is a client, and else a server that prints its
// port. It counts the messages, and prints that and how the connection ended. With `late`, it starts
// only when a line comes on stdin.

import http from "node:http";
import https from "node:https";
import process from "node:process";
import { connect } from "../../../mod.ts";
import { acceptUpgrade } from "../../../node.ts";
import { serve } from "../../../server.ts";

const { role, url, tls, late } = JSON.parse(process.argv[2]);

async function count(ws) {
  if (late) await new Promise((resolve) => process.stdin.once("data", resolve));
  let messages = 0;
  try {
    for await (const _ of ws.messages()) messages++;
    console.log(`ended: ${messages} messages, ${(await ws.closed).code}.`);
  } catch (error) {
    console.log(`ended: ${messages} messages, ${error.message}.`);
  }
}

if (role === "connect") {
  await count(await connect(url, { tls, proxy: false }));
} else if (role === "serve") {
  console.log(`port ${(await serve({ port: 0, tls }, count)).address.port}.`);
} else {
  const server = tls ? https.createServer(tls) : http.createServer();
  server.on("upgrade", (...upgrade) => acceptUpgrade(...upgrade).then(count));
  server.listen(0, "127.0.0.1", () => console.log(`port ${server.address().port}.`));
}
