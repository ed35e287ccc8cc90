// A Worker that fetches a recording of a server's frames from FEED, and answers with its text
// messages, one a line. It holds a chunk at a time, however long the recording is.

import { FrameDecoderStream, WsFlag, wsMeta } from "../../mod.ts";

export default {
  async fetch(_request, env) {
    const recording = await fetch(env.FEED);
    if (!recording.ok) return new Response("The recording cannot be fetched\n", { status: 502 });
    const lines = new TransformStream({
      transform(chunk, controller) {
        const { flags, endOfMessage } = wsMeta(chunk);
        if (!(flags & WsFlag.TEXT)) return;
        controller.enqueue(chunk);
        if (endOfMessage) controller.enqueue(Uint8Array.of(10));
      },
    });
    return new Response(recording.body.pipeThrough(new FrameDecoderStream()).pipeThrough(lines), {
      headers: { "content-type": "text/plain; charset=utf-8" },
    });
  },
};
