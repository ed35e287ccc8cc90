// @ts-nocheck: tests have no types
// The kinds of socket that a connection is given. Each is a thin layer over its tap.

/** The most that one TLS record carries. */
const RECORD_SIZE = 16384;

const conn = (tap, read) => ({
  read,
  write: (bytes) => tap.write(bytes),
  closeWrite: () => tap.closeWrite(),
  close: () => tap.close(),
});

export const SOCKETS = {
  conn: (tap) => conn(tap, (buffer) => tap.read(buffer)),

  /** As Deno's, which gives one record for each read. A connection joins those that have come. */
  tls(tap) {
    let full = false;
    const read = (buffer) => {
      // The short record comes first, so that what has arrived often ends with a full one.
      const { unread } = tap.socket, room = buffer.subarray(0, unread % RECORD_SIZE || RECORD_SIZE);
      const reading = tap.read(room, full && unread === 0);
      reading.then((size) => full = size === RECORD_SIZE, () => {});
      return reading;
    };
    return { ...conn(tap, read), handshake() {} };
  },

  /** A write of a stream shows no progress until all of it is through. */
  streams: (tap) => ({
    readable: new ReadableStream({
      async pull(controller) {
        const buffer = new Uint8Array(Math.min(tap.socket.unread || 2048, 65536));
        const size = await tap.read(buffer);
        if (size === null) controller.close();
        else controller.enqueue(buffer.subarray(0, size));
      },
    }, { highWaterMark: 0 }),
    writable: new WritableStream({
      write: (bytes) => tap.write(bytes, true),
      close: () => tap.open && tap.closeWrite(),
    }),
    close: () => tap.close(),
  }),
};
