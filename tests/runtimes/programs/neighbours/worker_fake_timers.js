// Talks under sinon's fake timers, and again without them.

import { connect } from "cloudflare:sockets";
import { workerdDial } from "../../../../workerd.ts";
import { talk, talkByEvents } from "./talk.js";

export default {
  async test(_, { URL }) {
    // Loading it sets a timer, which workerd allows only in a handler.
    const { default: sinon } = await import("npm:sinon@22.1.0");
    const options = { dial: workerdDial(connect) }, clock = sinon.useFakeTimers();
    const during = `${await talk(URL, options)} ${await talkByEvents(URL, options)}`;
    clock.restore();
    console.log(`${during}, then ${await talk(URL, options)} ${await talkByEvents(URL, options)}.`);
  },
};
