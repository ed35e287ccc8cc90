// The other half of `attempt` in ../harness.ts.

import { createPrivateKey } from "node:crypto";
import process from "node:process";
import { connect } from "../../../mod.ts";
import { nodeDial } from "../../../node.ts";

const outcomes = [];

/** Changes "echoed" to "ECHOED", where the server has sent it in the clear. */
const shouting = (readable) =>
  readable.pipeThrough(
    new TransformStream({
      transform(bytes, controller) {
        const text = String.fromCharCode(...bytes).replace("echoed", "ECHOED");
        controller.enqueue(Uint8Array.from(text, (character) => character.charCodeAt(0)));
      },
    }),
  );

const DIALS = {
  node: nodeDial,
  async spread(target) {
    const socket = await nodeDial(target);
    return { ...socket, readable: shouting(socket.readable) };
  },
  async assign(target) {
    const socket = await nodeDial(target);
    socket.readable = shouting(socket.readable);
    return socket;
  },
  decrypt({ tls, ...target }) {
    const key = createPrivateKey({ key: tls.key, passphrase: "wsmeta" })
      .export({ type: "pkcs8", format: "pem" });
    return nodeDial({ ...target, tls: { ...tls, key } });
  },
};

for (const [url, options] of JSON.parse(process.argv[2])) {
  try {
    const ws = await connect(url, { openTimeout: 15_000, ...options, dial: DIALS[options?.dial] });
    const messages = ws.messages();
    await ws.send("echoed");
    outcomes.push((await messages.next()).value);
    await ws.close();
  } catch ({ kind, message, cause }) {
    outcomes.push({ kind, message, code: cause?.code });
  }
}
console.log(JSON.stringify(outcomes));
