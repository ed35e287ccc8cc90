/**
 * Says that a client is ready, and returns what it must call with each message: its size, and the
 * message if it has one. ../feed.ts is the other end.
 */
export function responder({ job, size, messages }, send) {
  send("ready");
  if (job === "send") {
    return async (_size, order) => {
      for (let sent = 0, count = Number(order); sent < count; sent++) {
        const sending = send(messages[sent % messages.length]);
        if (sending) await sending;
      }
    };
  }
  const answer = job === "round trip" ? new Uint8Array(size) : null;
  let count = 0;
  return (size) => {
    if (size === 0) {
      send(`${count}`);
      count = 0;
    } else {
      count++;
      if (answer) send(answer);
    }
  };
}

/** Returns a function that makes one broadcast of a job, by calling `send` with each message. */
export function broadcaster({ burst, messages }, send) {
  let sent = 0;
  return () => {
    for (let index = 0; index < burst; index++) send(messages[sent++ % messages.length]);
  };
}

/** Says why a client has failed its connection. */
export const gaveUp = (why) => console.log(JSON.stringify(why));

/** Runs a job on a standard WebSocket. */
export function respondByEvents(job, socket) {
  socket.binaryType = "arraybuffer";
  socket.onopen = () => {
    const respond = responder(job, (data) => socket.send(data));
    socket.onmessage = ({ data }) => void respond(data.byteLength ?? data.length, data);
  };
  socket.onerror = ({ message }) => message && gaveUp(message);
  socket.onclose = ({ code, reason }) => gaveUp(`closed with ${code} ${reason}`.trim());
}
