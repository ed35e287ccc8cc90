// The client's side of tests/open/clients_test.ts: clients.js SCENARIO ARGUMENTS. Prints the result.

import dns from "node:dns";
import process from "node:process";
import { inspect } from "node:util";
import * as wsmeta from "../../../mod.ts";
import { portableJob } from "../../support/programs/portable_job.js";

const { connect, reconnect } = wsmeta;
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const SCENARIOS = {
  async reconnect(url) {
    const seen = [], open = ({ signal }) => connect(url, { signal });
    await reconnect(open, async (ws, stop) => {
      for await (const message of ws.messages()) {
        seen.push(message);
        if (message === "last") stop();
        else await ws.send("seen");
      }
    }, { minDelay: 1, onRetry: ({ error, close }) => seen.push(error?.kind ?? close.code) });
    return seen;
  },

  job: (url, size, options) => portableJob(wsmeta, url, size, options).then(() => "done"),

  /** Asks for a flood, and reads none of it. Leaves when the flood has stopped coming. */
  async ignoreFlood(url, options) {
    const ws = await connect(url, options);
    await ws.send("flood");
    await sleep(1000);
    ws.abort();
    return ws.remoteAddress;
  },

  /** Blocks the event loop for longer than openTimeout, starting `after` ms into opening. */
  async blocked(url, after, openTimeout) {
    const opening = connect(url, { openTimeout });
    if (after > 0) await sleep(after);
    for (const end = performance.now() + openTimeout + 100; performance.now() < end;);
    return (await (await opening).close()).code;
  },

  /** Connects to a name that has these addresses. */
  async addresses(url, addresses, options) {
    const all = addresses.map((address) => ({ address, family: 4 }));
    dns.lookup = (_name, _options, callback) => callback(null, all);
    const opening = connect(url, options);
    console.log("connecting");
    const ws = await opening, { hostname } = ws.remoteAddress;
    await ws.close();
    return hostname;
  },

  /** All that a log would show of each attempt's error. */
  async errors(...attempts) {
    const shown = [];
    for (const [url, options] of attempts) {
      const error = await connect(url, options).catch((error) => error);
      shown.push(error instanceof Error ? inspect(error, { depth: 9 }) : null);
    }
    return shown;
  },
};

const result = await SCENARIOS[process.argv[2]](...JSON.parse(process.argv[3]));
console.log(JSON.stringify(result));
