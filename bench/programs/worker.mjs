// Our client inside workerd.

import { connect } from "cloudflare:sockets";
import { workerdDial } from "../../workerd.ts";
import { run } from "./our_clients.mjs";

export default { test: (_controller, { JOB }) => run(JSON.parse(JOB), workerdDial(connect)) };
