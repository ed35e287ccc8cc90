// The main job, sending and compression, for any runtime. It throws unless all is right.

function check(condition, what) {
  if (!condition) throw new Error(`Wrong: ${what}`);
}

/** The server sends `size` bytes in one frame on "big", and echoes all else. */
export async function portableJob({ connect, WsFlag, wsMeta }, url, size, options) {
  const ws = await connect(url, options);
  check((ws.extensions !== "") === Boolean(options.compression), "the negotiation");

  const text = "héllo 😀 ".repeat(9000), bytes = new Uint8Array(700_001).map((_, i) => i % 251);
  ws.send(text);
  ws.send(bytes);
  const messages = ws.messages();
  check((await messages.next()).value === text, "the text's echo");
  const { value } = await messages.next();
  check(
    value.length === bytes.length && value.every((byte, i) => byte === bytes[i]),
    "the bytes' echo",
  );
  await messages.return();
  await ws.ping();

  ws.send("big");
  let received = 0, largest = 0;
  await ws.readable.pipeTo(
    new WritableStream({
      write(chunk) {
        const { flags, offset, bytesleft } = wsMeta(chunk);
        check(flags === WsFlag.BINARY && offset === received && chunk[0] === 7, "a chunk");
        received += chunk.length;
        largest = Math.max(largest, chunk.length);
        check(bytesleft === size - received, "bytesleft");
      },
    }),
  );
  check(received === size && largest > 4096, `${received} bytes in chunks of up to ${largest}`);
  check((await ws.closed).code === 1000, "the close code");

  if (options.compression) {
    const broken = await connect(url, options);
    broken.send("corrupt");
    const error = await broken.closed.catch((error) => error);
    check(
      /invalid block type|Zlib error/.test(error.message),
      `the error for corrupt data: ${error.message}`,
    );
  }
  console.log("portable job done");
}
