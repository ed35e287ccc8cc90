// One sink for every place. It imports nothing, so that each runtime brings its own `wsMeta`.

/**
 * Reads a connection to its end. It answers each message with a line that describes it, sent in two
 * fragments, and returns how the connection ended.
 */
export async function describeMessages(ws, wsMeta) {
  let size = 0, sum = 0;
  const sink = new WritableStream({
    async write(chunk) {
      const { flags, offset, bytesleft, len, endOfMessage } = wsMeta(chunk);
      if (offset !== size || len !== chunk.length) throw new Error("a chunk is out of place");
      size += len;
      for (const byte of chunk) sum = (sum * 31 + byte) % 1000003;
      if (!endOfMessage) return;
      const line = `size ${size + bytesleft}, sum ${sum}`;
      size = sum = 0;
      await ws.send(`flags ${flags}, `, { flags: 1 | 4 });
      await ws.send(line);
    },
  });
  try {
    await ws.readable.pipeTo(sink);
    const { code, reason } = await ws.closed;
    return `closed ${code} ${reason}`;
  } catch (error) {
    return `failed: ${error.kind} ${error.closeCode}`;
  }
}
