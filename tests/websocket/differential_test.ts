// @ts-nocheck: tests have no types
// The same scripts run on our class and on Deno's. `sees` is what the WHATWG standard asks for, and
// both must show it. Where Deno's departs from the standard, DEPARTURES says how.

import { assertEquals } from "@std/assert";
import { WebSocket as Ours } from "../../websocket.ts";
import { brief, closePayload, frame, header, hex, Op } from "../support/frames.ts";
import { scriptedServer, switching } from "../support/peer.ts";
import { closedPort } from "../support/servers.ts";
import { sleep, until } from "../support/util.ts";

const STATES = ["CONNECTING", "OPEN", "CLOSING", "CLOSED"];
const OPENED = "open OPEN";
const FAILED = ["error CLOSED", 'close CLOSED 1006 "" unclean'];
const closed = (code, reason = "") => `close CLOSED ${code} "${reason}" clean`;
const bye = (code = 1000, reason) => frame(Op.CLOSE, closePayload(code, reason));
const say = (text) => frame(Op.TEXT, text);

function describe(event, socket) {
  const { type, data, code, reason, wasClean } = event,
    start = `${type} ${STATES[socket.readyState]}`;
  if (type === "close") return `${start} ${code} "${reason}" ${wasClean ? "clean" : "unclean"}`;
  if (type !== "message") return start;
  if (data instanceof Blob) return `${start} Blob of ${data.size}`;
  return `${start} ${data instanceof ArrayBuffer ? `[${new Uint8Array(data)}]` : data}`;
}

/** What a call throws, by name, or else what it returns. */
function outcome(call) {
  try {
    return `${call()}`;
  } catch (error) {
    return error instanceof DOMException ? `DOMException ${error.name}` : error.name;
  }
}

/** Accepts, sends `frames`, and notes what comes until the CLOSE, which it echoes unless it began. */
const serving = (...frames) => async (peer, heard, head) => {
  await peer.write(switching(head), ...frames);
  for (let next; (next = await peer.frame());) {
    const { opcode, payload } = next;
    if (opcode === Op.BINARY) heard(`BINARY ${payload}`);
    else heard(brief(next));
    if (opcode !== Op.CLOSE) continue;
    if (!frames.some((bytes) => bytes[0] === 0x88)) await peer.send(Op.CLOSE, payload);
    break;
  }
};
const answering = (answer) => (peer, _heard, head) => peer.write(answer(head));

/** Runs a script, and returns what the program saw, then what the server heard. */
async function play(Class, { server = serving(), protocols, program, url }) {
  const seen = [], heard = [], note = (...words) => void seen.push(words.join(" "));
  await using listener = scriptedServer(async (peer) => {
    const head = await peer.head();
    if (head !== "") await server(peer, (what) => heard.push(`server: ${what}`), head);
    peer.close();
  });
  const socket = new Class(url?.(listener) ?? listener.url, protocols);
  for (const type of ["open", "message", "error", "close"]) {
    socket.addEventListener(type, (event) => note(describe(event, socket)));
  }
  const ended = new Promise((resolve) => socket.addEventListener("close", resolve));
  await program?.(socket, note, listener);
  await ended;
  await Promise.allSettled(listener.results);
  // An event that should not come would come now.
  await sleep(5);
  return [...seen, ...heard];
}

const refusals = {
  "a 404": () => "HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n",
  "a redirect": () => "HTTP/1.1 302 Found\r\nLocation: /other\r\nContent-Length: 0\r\n\r\n",
  "an answer that is not HTTP": () => "SSH-2.0-OpenSSH\r\n\r\n",
  "no answer": () => "",
  "half an answer": (head) => switching(head).slice(0, 40),
  "a 101 without Upgrade": (head) => switching(head).replace(/Upgrade: websocket\r\n/, ""),
  "a wrong Sec-WebSocket-Accept": (head) => switching(head).replace("Accept: ", "Accept: x"),
  "a subprotocol that was not offered": (head) => switching(head, "Sec-WebSocket-Protocol: x\r\n"),
  "an extension that was not offered": (head) => switching(head, "Sec-WebSocket-Extensions: x\r\n"),
};

const badFrames = {
  "a reserved opcode": [hex("83 00"), 1002],
  "a reserved bit": [hex("a1 00"), 1002],
  "a masked frame": [frame(Op.TEXT, "a", { masked: true }), 1002],
  "a continuation of nothing": [frame(Op.CONT, "a"), 1002],
  "a fragmented PING": [frame(Op.PING, "", { fin: false }), 1002],
  "text that is not UTF-8": [frame(Op.TEXT, hex("61 ff")), 1007],
  "a CLOSE with the code 1005": [bye(1005), 1002],
  "a CLOSE of one byte": [frame(Op.CLOSE, hex("03")), 1002],
};

const drops = {
  "between messages": [],
  "inside a frame": [header(Op.TEXT, 5), "ab"],
  "inside a fragmented message": [frame(Op.TEXT, "ab", { fin: false })],
};

const SCRIPTS = {
  "messages arrive whole and in order, then the server's close": {
    server: serving(
      say("héllo"),
      say(""),
      frame(Op.TEXT, "\ufeffa", { fin: false }),
      frame(Op.PONG),
      frame(Op.CONT, "b"),
      bye(4000, "done"),
    ),
    sees: [
      OPENED,
      "message OPEN héllo",
      "message OPEN ",
      "message OPEN \ufeffab",
      closed(4000, "done"),
      "server: CLOSE 4000 done",
    ],
  },
  "a CLOSE without a code is 1005": {
    server: serving(frame(Op.CLOSE)),
    sees: [OPENED, closed(1005), "server: CLOSE"],
  },
  "a PING is answered, and is no event": {
    server: serving(frame(Op.PING, "p"), bye()),
    sees: [OPENED, closed(1000), "server: PONG p", "server: CLOSE 1000"],
  },
  "binaryType counts as it is when each event fires": {
    server: serving(frame(Op.BINARY, hex("01 02")), frame(Op.BINARY, hex("03 04")), bye()),
    program: (socket) => void (socket.onmessage = () => socket.binaryType = "arraybuffer"),
    sees: [
      OPENED,
      "message OPEN Blob of 2",
      "message OPEN [3,4]",
      closed(1000),
      "server: CLOSE 1000",
    ],
  },
  "binaryType ignores other values": {
    server: serving(bye()),
    program: (socket, note) =>
      note(outcome(() => (socket.binaryType = "nodebuffer", socket.binaryType))),
    sees: ["blob", OPENED, closed(1000), "server: CLOSE 1000"],
  },
  "properties start empty, and the subprotocol shows from the open event on": {
    protocols: ["a", "b"],
    url: ({ host }) => `http://${host}?x=é`,
    server: (peer, heard, head) => {
      heard(/sec-websocket-protocol: (.*)/i.exec(head)[1]);
      return peer.write(switching(head, "Sec-WebSocket-Protocol: b\r\n"), bye()).then(() =>
        peer.frame()
      );
    },
    program(socket, note, { host }) {
      const show = () =>
        note(JSON.stringify([socket.protocol, socket.extensions, socket.bufferedAmount]));
      note(socket.url.replace(host, "host"), STATES[socket.readyState], socket.onopen, `${socket}`);
      show();
      socket.onopen = show;
    },
    sees: [
      "ws://host/?x=%C3%A9 CONNECTING  [object WebSocket]",
      '["","",0]',
      OPENED,
      '["b","",0]',
      closed(1000),
      "server: a, b",
    ],
  },
  "each event has its class, and a message has the URL's origin": {
    server: serving(say("a"), bye()),
    program(socket, note, { host }) {
      socket.onopen = socket.onmessage = socket.onclose = function (event) {
        const { constructor, bubbles, cancelable, target, origin = "" } = event;
        note(
          constructor.name,
          bubbles,
          cancelable,
          target === socket && this === socket,
          origin.replace(host, "host"),
        );
      };
    },
    sees: [
      OPENED,
      "Event false false true ",
      "message OPEN a",
      "MessageEvent false false true ws://host",
      closed(1000),
      "CloseEvent false false true ",
      "server: CLOSE 1000",
    ],
  },
  "an on… attribute keeps its place among the listeners, until it is null": {
    server: serving(say("a"), say("b"), bye()),
    program(socket, note) {
      socket.onopen = "not a function";
      note(`${socket.onopen}`);
      socket.onmessage = () => note("replaced");
      socket.addEventListener("message", () => note("listener"));
      socket.onmessage = () => note("attribute");
      socket.addEventListener("message", () => {
        socket.onmessage = null;
        queueMicrotask(() => socket.onmessage = () => note("attribute again"));
      });
    },
    sees: [
      "null",
      OPENED,
      ...["message OPEN a", "attribute", "listener"],
      ...["message OPEN b", "listener"],
      closed(1000),
      "server: CLOSE 1000",
    ],
  },
  "all microtasks of one event run before the next": {
    server: serving(say("a"), say("b"), bye()),
    program(socket, note) {
      socket.onopen = socket.onmessage = async () => {
        for (let depth = 0; depth < 1000; depth++) await null;
        note("deep");
      };
    },
    sees: [
      OPENED,
      "deep",
      "message OPEN a",
      "deep",
      "message OPEN b",
      "deep",
      closed(1000),
      "server: CLOSE 1000",
    ],
  },

  "send takes every kind of data, as it is at the call, and in order": {
    program(socket) {
      socket.onopen = () => {
        const bytes = Uint8Array.of(1, 2, 3, 4);
        const all = [new Blob([bytes]), bytes, bytes.buffer, new DataView(bytes.buffer, 1, 2)];
        for (const data of [...all, new Uint16Array(bytes.buffer, 2), "é\ud800", "", 7, null, {}]) {
          socket.send(data);
        }
        bytes.fill(0);
        socket.close(1000);
      };
    },
    sees: [
      OPENED,
      closed(1000),
      ...["1,2,3,4", "1,2,3,4", "1,2,3,4", "2,3", "3,4"].map((bytes) => `server: BINARY ${bytes}`),
      ...["TEXT é\ufffd", "TEXT", "TEXT 7", "TEXT null", "TEXT [object Object]", "CLOSE 1000"]
        .map((what) => `server: ${what}`),
    ],
  },
  "send throws without data, and before the open event": {
    server: serving(bye()),
    program: (socket, note) => note(outcome(() => socket.send()), outcome(() => socket.send("a"))),
    sees: ["TypeError DOMException InvalidStateError", OPENED, closed(1000), "server: CLOSE 1000"],
  },
  "bufferedAmount counts payload, stands still within a task, and falls to 0": {
    program(socket, note) {
      socket.onopen = async () => {
        socket.send("é€");
        socket.send(new Uint8Array(2));
        note(socket.bufferedAmount);
        for (let depth = 0; depth < 1000; depth++) await null;
        note(socket.bufferedAmount);
        await until(() => socket.bufferedAmount === 0);
        socket.close(1000);
      };
    },
    sees: [
      OPENED,
      "7",
      "7",
      closed(1000),
      "server: TEXT é€",
      "server: BINARY 0,0",
      "server: CLOSE 1000",
    ],
  },
  "after close(), send sends nothing and bufferedAmount only grows": {
    program(socket, note) {
      const send = () => note(outcome(() => socket.send("abc")), socket.bufferedAmount);
      socket.onopen = () => (socket.close(1000), send());
      socket.onclose = send;
    },
    sees: [OPENED, "undefined 3", closed(1000), "undefined 6", "server: CLOSE 1000"],
  },

  "close() while CONNECTING fails the connection, later": {
    program: (socket, note) => (socket.close(), note(STATES[socket.readyState])),
    sees: ["CLOSING", ...FAILED],
  },
  "close() while the server keeps its answer back fails the connection": {
    server: (peer) => peer.rest(),
    async program(socket, note, { results }) {
      await until(() => results.length > 0);
      socket.close(1000);
      note(STATES[socket.readyState]);
    },
    sees: ["CLOSING", ...FAILED],
  },
  "close() without arguments sends an empty CLOSE": {
    program: (socket, note) =>
      void (socket.onopen = () => (socket.close(), note(STATES[socket.readyState]))),
    sees: [OPENED, "CLOSING", closed(1005), "server: CLOSE"],
  },
  "close() with a reason alone sends 1000": {
    program: (socket) => void (socket.onopen = () => socket.close(undefined, "why")),
    sees: [OPENED, closed(1000, "why"), "server: CLOSE 1000 why"],
  },
  "the close event has the server's code, not ours": {
    server: async (peer, _heard, head) => {
      await peer.write(switching(head));
      await peer.frame();
      await peer.write(bye(4001, "theirs"));
    },
    program: (socket) => void (socket.onopen = () => socket.close(4000, "ours")),
    sees: [OPENED, closed(4001, "theirs")],
  },
  "close() while CLOSING or CLOSED does nothing, but checks its arguments": {
    program(socket, note) {
      const again = () => note(outcome(() => socket.close(4001)), outcome(() => socket.close(1)));
      socket.onopen = () => (socket.close(4000), again());
      socket.onclose = again;
    },
    sees: [
      OPENED,
      "undefined DOMException InvalidAccessError",
      closed(4000),
      "undefined DOMException InvalidAccessError",
      "server: CLOSE 4000",
    ],
  },
  "close() refuses codes and long reasons, and converts the rest": {
    program(socket, note) {
      socket.onopen = () => {
        const codes = [0, 999, 1001, 1005, 2999, 5000, 66536, NaN, null, "x"];
        note(...new Set(codes.map((code) => outcome(() => socket.close(code)))));
        note(outcome(() => socket.close(1000, "é".repeat(62))), STATES[socket.readyState]);
        socket.close("3000.5", 12);
      };
    },
    sees: [
      OPENED,
      "DOMException InvalidAccessError",
      "DOMException SyntaxError OPEN",
      closed(3000, "12"),
      "server: CLOSE 3000 12",
    ],
  },
  "no message is delivered after close()": {
    server: serving(say("a"), say("b"), say("c")),
    program: (socket) => void (socket.onmessage = () => socket.close(1000)),
    sees: [OPENED, "message OPEN a", closed(1000), "server: CLOSE 1000"],
  },
  "a drop in place of the answer to our CLOSE is not clean": {
    server: (peer, _heard, head) => peer.write(switching(head)).then(() => peer.frame()),
    program: (socket) => void (socket.onopen = () => socket.close(1000)),
    sees: [OPENED, ...FAILED],
  },
  "the state is CLOSING from the server's CLOSE until it ends TCP": {
    server: async (peer, _heard, head) => {
      await peer.write(switching(head), bye());
      await peer.frame();
      await peer.rest();
    },
    async program(socket, note) {
      await until(() => socket.readyState > 1);
      note(STATES[socket.readyState]);
    },
    sees: [OPENED, "CLOSING", closed(1000)],
  },

  "a port where nothing listens fails": {
    url: () => `ws://127.0.0.1:${closedPort()}/`,
    sees: FAILED,
  },
  "a server that takes none of our subprotocols fails": {
    protocols: "a",
    server: answering((head) => switching(head) + "\x88\x00"),
    sees: FAILED,
  },
};

for (const [name, answer] of Object.entries(refusals)) {
  SCRIPTS[`${name} fails`] = { server: answering(answer), sees: FAILED };
}
for (const [name, [bytes, code]] of Object.entries(badFrames)) {
  SCRIPTS[`${name} fails, after what came before`] = {
    server: serving(say("a"), bytes, bye()),
    sees: [OPENED, "message OPEN a", ...FAILED, `server: CLOSE ${code}`],
  };
}
for (const [name, parts] of Object.entries(drops)) {
  SCRIPTS[`a drop ${name} fails, after what came before`] = {
    server: (peer, _heard, head) => peer.write(switching(head), say("a"), ...parts),
    sees: [OPENED, "message OPEN a", ...FAILED],
  };
}

const replacing = (from, to) => (lines) => lines.map((line) => line.replace(from, to));
const instead = (...lines) => () => lines;

/** Which scripts, what Deno 2.9.6 does against the standard, and so what a program sees there. */
const DEPARTURES = [
  [/fails/, "gives a failure the code 0, not 1006", replacing(" 1006 ", " 0 ")],
  [
    /^(a reserved|a continuation|a fragmented|text that|a CLOSE of one)/,
    "tells the server nothing of its bad frame",
    (lines) => lines.slice(0, -1),
  ],
  [
    /^a masked frame/,
    "delivers it, still masked",
    instead(OPENED, "message OPEN a", "message OPEN V", closed(1000), "server: CLOSE 1000"),
  ],
  [/Accept|not offered/, "opens all the same", (lines) => [OPENED, ...lines]],
  [/none of our subprotocols/, "opens all the same", instead(OPENED, closed(1005))],
  [/the URL's origin/, "gives the whole URL as the origin", replacing("ws://host", "ws://host/")],
  [
    /attribute keeps its place/,
    "keeps the place after null too",
    (lines) => lines.toSpliced(6, 0, "attribute again"),
  ],
  [
    /all microtasks/,
    "fires the next event while microtasks are left",
    (lines) => [0, 2, 4, 1, 3, 5, 6, 7].map((at) => lines[at]),
  ],
  [
    /as it is at the call/,
    "reads a buffer only after the Blob before it",
    (lines) => lines.map((line, at) => at > 2 && at < 7 ? line.replace(/\d/g, "0") : line),
  ],
  [/only grows/, "does not count what it drops", replacing(/undefined \d/, "undefined 0")],
  [
    /a reason alone/,
    "sends the reason's first bytes as the code",
    instead(OPENED, closed(1005), "server: CLOSE 30568 y"),
  ],
  [
    /no message is delivered/,
    "delivers them",
    (lines) => lines.toSpliced(2, 0, "message CLOSING b", "message CLOSING c"),
  ],
  [/in place of the answer/, "calls it clean", instead(OPENED, closed(1005))],
  [/until it ends TCP/, "skips CLOSING", instead(OPENED, closed(1000), "CLOSED")],
];

for (const [name, script] of Object.entries(SCRIPTS)) {
  const departures = DEPARTURES.filter(([which]) => which.test(name));
  const note = departures.map(([, how]) => `; Deno's ${how}`).join("");
  Deno.test(name + note, async () => {
    assertEquals(await play(Ours, script), script.sees);
    const denoSees = departures.reduce((lines, [, , change]) => change(lines), script.sees);
    assertEquals(await play(WebSocket, script), denoSees, "Deno's class");
  });
}

Deno.test("the constructor refuses bad URLs and subprotocols", () => {
  const url = `ws://127.0.0.1:${closedPort()}/`;
  const urls = ["", "/relative", "ws://", "ftp://localhost/", `${url}#`, `${url}#a`, undefined];
  const protocols = ["", "a b", "é", "a,b", ["a", "a"], ["a", "A"], [""]];
  for (const Class of [Ours, WebSocket]) {
    assertEquals(outcome(() => new Class()), "TypeError");
    assertEquals(outcome(() => new Class(Symbol())), "TypeError");
    for (const args of [...urls.map((url) => [url]), ...protocols.map((names) => [url, names])]) {
      assertEquals(outcome(() => new Class(...args)), "DOMException SyntaxError", `${args}`);
    }
  }
});

Deno.test("for-in finds the same members on a socket of either class", async () => {
  await using listener = scriptedServer((peer) => peer.head().then(() => peer.close()));
  const found = [];
  for (const Class of [Ours, WebSocket]) {
    const socket = new Class(listener.url), keys = [];
    for (const key in socket) keys.push(key);
    found.push(keys.sort());
    await new Promise((resolve) => socket.onclose = resolve);
  }
  assertEquals(found[0], found[1]);
});

Deno.test("the class has the standard's members and constants", () => {
  const members = (holder) => Object.getOwnPropertyNames(holder).sort();
  const constants = (holder) => STATES.map((name) => Object.getOwnPropertyDescriptor(holder, name));
  assertEquals(
    members(Ours.prototype),
    [...members(WebSocket.prototype), "addEventListener"].sort(),
  );
  for (const holder of [Ours, Ours.prototype]) {
    assertEquals(
      constants(holder),
      STATES.map((_, value) => ({ value, writable: false, enumerable: true, configurable: false })),
    );
  }
});

Deno.test("a length counts the required arguments; Deno's constructor and addEventListener count one more", () => {
  const lengths = (Class) =>
    [Class, ...["addEventListener", "send", "close"].map((name) => Class.prototype[name])]
      .map(({ length }) => length);
  assertEquals([lengths(Ours), lengths(WebSocket)], [[1, 2, 1, 0], [2, 3, 1, 0]]);
});

Deno.test("each member refuses a foreign this, before it looks at its argument", () => {
  const trap = { [Symbol.toPrimitive]: () => JSON.parse("{") };
  const names = Object.keys(WebSocket.prototype).filter((name) => !STATES.includes(name));
  assertEquals(names.length, 12);
  for (const name of names) {
    const { get, set, value } = Object.getOwnPropertyDescriptor(Ours.prototype, name);
    for (const member of [get, set, value].filter(Boolean)) {
      for (const other of [undefined, {}, Ours.prototype, new EventTarget()]) {
        for (const argument of ["blob", "other", 1, trap]) {
          assertEquals(outcome(() => member.call(other, argument)), "TypeError", member.name);
        }
      }
    }
  }
});

Deno.test("addEventListener works on any EventTarget, as the inherited one does", () => {
  for (const Class of [Ours, WebSocket]) {
    const target = new EventTarget(), seen = [];
    Class.prototype.addEventListener.call(target, "message", ({ type }) => seen.push(type));
    target.dispatchEvent(new Event("message"));
    assertEquals(seen, ["message"]);
  }
});
