// The load on a server. It runs in Bun, whose raw sockets cost less than any of the servers. Each
// line of input is a number of echoes or handshakes, and the answer is how busy they kept it.

import process from "node:process";
import { answerLines } from "../../tests/support/programs/answer_lines.mjs";
import { messageCounter } from "./message_counter.mjs";

const { job, port, size, connections, request } = JSON.parse(process.argv[2]);
const length = size < 126 ? [0x80 | size] : [0x80 | 126, size >> 8, size];
const message = new Uint8Array(1 + length.length + 4 + size).fill(0x5a);
message.set([0x82, ...length]);
let left = 0;

function fail(why) {
  console.error(why);
  process.exit(1);
}

function next(socket) {
  if (left-- <= 0) return socket.data.done(socket);
  if (socket.write(message) !== message.length) fail("A message did not fit the socket's buffer");
}

const handlers = {
  open: (socket) => void socket.write(request),
  data(socket, bytes) {
    const state = socket.data;
    if (state.answer === null) return void (state.countIn(bytes) > 0 && next(socket));
    if (!(state.answer += bytes).endsWith("\r\n\r\n")) return;
    if (!state.answer.startsWith("HTTP/1.1 101")) fail(`The server answered ${state.answer}`);
    state.answer = null;
    state.done(socket);
  },
  close: ({ data }) => data.leaving || fail("The server closed a connection"),
};

function open() {
  return new Promise((done, reject) => {
    const data = { done, answer: "", countIn: messageCounter(), leaving: false };
    Bun.connect({ hostname: "127.0.0.1", port, data, socket: handlers }).catch(reject);
  });
}

async function handshakes() {
  while (left-- > 0) {
    const socket = await open();
    socket.data.leaving = true;
    // A reset leaves no port waiting, so that thousands a second do not use them up.
    socket.terminate();
  }
}

const sockets = [];
while (job === "echo" && sockets.length < connections) sockets.push(await open());
const echoes = (_, index) =>
  new Promise((done) => (sockets[index].data.done = done, next(sockets[index])));

await answerLines("ready", async (count) => {
  const start = performance.now(), before = process.cpuUsage();
  const watchdog = setTimeout(fail, 60_000, "The server did not answer within a minute");
  left = count;
  await Promise.all(Array.from({ length: connections }, job === "echo" ? echoes : handshakes));
  clearTimeout(watchdog);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 / (performance.now() - start);
});
