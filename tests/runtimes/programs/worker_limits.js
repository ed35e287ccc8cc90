import { connect as connectTcp } from "cloudflare:sockets";
import { connect } from "../../../mod.ts";
import { workerdDial } from "../../../workerd.ts";

export default {
  async test(_controller, { URL }) {
    const dial = workerdDial(connectTcp), say = (error) => console.log(error.message);
    await connect(URL).catch(say);
    await connect(URL, { dial, unixSocket: "/feed.sock" }).catch(say);
    await connect(URL.replace("ws", "wss"), { dial, tls: { insecure: true } }).catch(say);

    const ws = await connect(URL, { dial });
    const sending = ws.send(new Uint8Array(2 ** 25));
    await new Promise((resolve) => setTimeout(resolve, 200));
    ws.abort(new Error("stopped"));
    await sending.catch(say);
    await ws.closed.catch(say);
  },
};
