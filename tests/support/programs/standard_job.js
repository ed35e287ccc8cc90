// What the standard class must do alike in Deno, Node and Bun. It prints what it saw.

import process from "node:process";

const url = process.argv[2], seen = [];
const { WebSocket } = await import(process.argv[3]);
const next = (socket, type) => new Promise((resolve) => socket.addEventListener(type, resolve));

// The server echoes. One socket has a listener, and the other a lone handler.
const sockets = [new WebSocket(url), new WebSocket(url)];
let settled = true, mixed = 0, left = 2000;
const all = new Promise((resolve) => {
  async function listen(event) {
    const { target, currentTarget, eventPhase } = event;
    const right = event instanceof MessageEvent && target === this && currentTarget === this;
    if (!settled || !right || eventPhase !== 2) mixed++;
    settled = false;
    for (let depth = 0; depth < 30; depth++) await null;
    settled = true;
    if (--left === 0) resolve();
  }
  sockets[0].addEventListener("message", listen);
  sockets[1].onmessage = listen;
});
await Promise.all(sockets.map((socket) => next(socket, "open")));
for (let n = 0; n < 2000; n++) sockets[n % 2].send("x");
await all;
seen.push(`${mixed} events were wrong or early`);

const [first, second] = sockets;
// An echo proves that the data has left.
let stale = 0;
for (let n = 0; n < 200; n++) {
  second.send(["text", new Uint8Array(100_000), new Blob(["abc"])][n % 3]);
  await new Promise((resolve) => second.onmessage = resolve);
  if (second.bufferedAmount !== 0) stale++;
}
seen.push(`${stale} amounts were stale`);

process.on("uncaughtException", ({ message }) => seen.push(message));
second.onmessage = ({ data }) => {
  second.onmessage = ({ data }) => second.close(4000, `${data.size} bytes`);
  throw new Error(`thrown at ${data}`);
};
second.send("héllo");
second.send(new Blob(["abc"]));
const { code, reason, wasClean } = await next(second, "close");
seen.push(`${code} ${reason} ${wasClean} ${second.bufferedAmount}`);

first.onerror = ({ error, message }) =>
  seen.push(`${error.name} ${error.kind} ${message === error.message}`);
first.send("drop");
seen.push((await next(first, "close")).code);
console.log(seen.join("\n"));
