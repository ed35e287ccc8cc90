// The load on a server. It runs in Bun, whose raw sockets cost less than any of the servers. Each
// line of input is a number of echoes, handshakes or broadcasts. It is answered when they are done.

import process from "node:process";
import { answerLines } from "../../tests/support/programs/answer_lines.mjs";
import { messageCounter } from "./message_counter.mjs";

const { job, port, connections, request, deflate, burst, ...work } = JSON.parse(process.argv[2]);
// Any message asks for a broadcast.
const size = job === "broadcast" ? 1 : work.size;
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

let undelivered = 0;

/** The first socket asks for the next broadcast once every socket has all of the last. */
function delivered(_socket, messages) {
  if ((undelivered -= messages) < 0) fail("The server sent too many messages");
  if (undelivered > 0) return;
  if (left > 0) undelivered = burst * connections;
  next(sockets[0]);
}

const received = job === "broadcast" ? delivered : next;

const handlers = {
  open: (socket) => void socket.write(request),
  data(socket, bytes) {
    const state = socket.data;
    if (state.answer === null) {
      const messages = state.countIn(bytes);
      return void (messages > 0 && received(socket, messages));
    }
    if (!(state.answer += bytes).endsWith("\r\n\r\n")) return;
    if (!state.answer.startsWith("HTTP/1.1 101")) fail(`The server answered ${state.answer}`);
    state.answer = null;
    state.done(socket);
  },
  error: (_socket, error) => fail(error),
  close: ({ data }) => data.leaving || fail("The server closed a connection"),
};

function open() {
  return new Promise((done, reject) => {
    const data = { done, answer: "", countIn: messageCounter(deflate), leaving: false };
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
while (job !== "open" && sockets.length < connections) sockets.push(await open());
const drive = (socket, start) => new Promise((done) => (socket.data.done = done, start(socket, 0)));
const JOBS = {
  open: () => Promise.all(Array.from({ length: connections }, handshakes)),
  echo: () => Promise.all(sockets.map((socket) => drive(socket, next))),
  broadcast: () => drive(sockets[0], delivered),
};

await answerLines("ready", async (count) => {
  const watchdog = setTimeout(fail, 60_000, "The server did not answer within a minute");
  left = count;
  await JOBS[job]();
  clearTimeout(watchdog);
  return count;
});
