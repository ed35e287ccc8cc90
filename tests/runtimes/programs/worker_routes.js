import { connect as connectTcp } from "cloudflare:sockets";
import { connect } from "../../../mod.ts";
import { workerdDial } from "../../../workerd.ts";

export default {
  async test(_controller, { ATTEMPTS }) {
    for (const [url, options] of JSON.parse(ATTEMPTS)) {
      const opening = connect(url, { ...options, dial: workerdDial(connectTcp) });
      console.log(await opening.then((ws) => ws.close()).then(({ code }) => code, String));
    }
  },
};
