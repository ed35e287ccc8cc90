// The other half of `attempt` in ../harness.ts.

import process from "node:process";
import { connect } from "../../../mod.ts";
import { nodeDial } from "../../../node.ts";

const outcomes = [];
for (const [url, options] of JSON.parse(process.argv[2])) {
  try {
    const ws = await connect(url, { ...options, dial: options?.dial && nodeDial });
    const messages = ws.messages();
    await ws.send("echoed");
    outcomes.push((await messages.next()).value);
    await ws.close();
  } catch ({ kind, message, cause }) {
    outcomes.push({ kind, message, code: cause?.code });
  }
}
console.log(JSON.stringify(outcomes));
