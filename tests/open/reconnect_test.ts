// @ts-nocheck: tests have no types
import { assert, assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { getEventListeners } from "node:events";
import { accept, connect, reconnect, WsError } from "../../mod.ts";
import { Peer } from "../support/peer.ts";
import { assertFails, manualStream, sleep } from "../support/util.ts";
import { virtualTest } from "../support/virtual_clock.ts";
import { virtualSockets } from "../support/virtual_net.ts";

/** An `open` whose nth socket goes to `script(socket, n)`. `times` says when each was dialled. */
function network(clock, script, options = {}) {
  const times = [], results = [];
  const dial = () => {
    const [ours, theirs] = virtualSockets(clock);
    results.push(script(theirs, times.push(clock.now) - 1));
    return Promise.resolve(ours);
  };
  const open = ({ signal }) => connect("ws://feed/", { proxy: false, dial, signal, ...options });
  return { open, times, results };
}

/** A server that runs `handler(ws, n)`, and gives the client's close code. */
const serving = (handler = () => {}) => async (socket, n) => {
  const ws = await accept(socket);
  await handler(ws, n);
  return await ws.closed.then(({ code }) => code, () => "lost");
};

const refusing = (status, more = "") => async (socket) => {
  const peer = new Peer(socket);
  await peer.head();
  await peer.write(`HTTP/1.1 ${status} No\r\n${more}Content-Length: 0\r\n\r\n`);
  await peer.rest();
};

const readAll = (ws) => Array.fromAsync(ws.messages());
const forever = () => new Promise(() => {});

/** Runs until `maxAttempts`, and returns what `onRetry` saw. */
async function retriesOf(open, options) {
  const retries = [], onRetry = (retry) => retries.push(retry);
  await assertRejects(() => reconnect(open, readAll, { ...options, onRetry }));
  return retries;
}

function assertBetween(value, low, high) {
  assert(value >= low && value <= high, `${value} is not from ${low} to ${high}`);
}

virtualTest("the wait doubles for each failure in a row, up to maxDelay", async (clock) => {
  const { open, times } = network(clock, refusing(503));
  const retries = await retriesOf(open, { maxAttempts: 9 });
  assertEquals(retries.map(({ attempt }) => attempt), [1, 2, 3, 4, 5, 6, 7, 8]);
  [1000, 2000, 4000, 8000, 16000, 30000, 30000, 30000].forEach((longest, i) => {
    assertBetween(retries[i].delay, longest / 2, longest);
    assertEquals([times[i + 1] - times[i], retries[i].error.response.status], [
      retries[i].delay,
      503,
    ]);
  });
});

virtualTest("waits fill their range, however many failures came before", async () => {
  const open = () => Promise.reject(new Error("down"));
  const retries = await retriesOf(open, { minDelay: 100, maxDelay: 100, maxAttempts: 1200 });
  const delays = retries.map(({ delay }) => delay);
  assertBetween(Math.min(...delays), 50, 55);
  assertBetween(Math.max(...delays), 95, 100);
});

virtualTest("only a connection that lasts maxDelay ends a row of failures", async (clock) => {
  const lives = [0, 900, 0, 1000, 0, 0, 0, 0];
  const { open } = network(clock, serving((ws, n) => sleep(lives[n]).then(() => ws.close())));
  const retries = await retriesOf(open, { minDelay: 10, maxDelay: 1000, maxAttempts: 4 });
  assertEquals(retries.map(({ attempt }) => attempt), [1, 2, 3, 1, 2, 3, 4]);
  [20, 40, 80, 10, 20, 40, 80].forEach((most, i) =>
    assertBetween(retries[i].delay, most / 2, most)
  );
});

virtualTest(
  "a connection that lasts stableAfter resets the wait and maxAttempts",
  async (clock) => {
    const lives = [0, 0, 5000, 5000, 4000, 0, 0];
    const { open } = network(clock, serving((ws, n) => sleep(lives[n]).then(() => ws.abort())));
    const retries = await retriesOf(open, { stableAfter: 4500, maxAttempts: 3 });
    assertEquals(retries.map(({ attempt }) => attempt), [1, 2, 1, 1, 2, 3]);
    [1000, 2000, 500, 500, 1000, 2000].forEach((most, i) =>
      assertBetween(retries[i].delay, most / 2, most)
    );
  },
);

virtualTest(
  "with a stableAfter of 0 each connection resets the wait, and no refusal",
  async (clock) => {
    const scripts = [refusing(503), serving((ws) => ws.close()), refusing(503), refusing(503)];
    const { open } = network(clock, (socket, n) => scripts[n](socket, n));
    const retries = await retriesOf(open, { stableAfter: 0, maxAttempts: 2 });
    assertEquals(retries.map(({ attempt }) => attempt), [1, 1, 2]);
  },
);

virtualTest("time that use spends after the close does not make it last", async (clock) => {
  const { open } = network(clock, serving((ws) => ws.close(4000, "bye")));
  const running = reconnect(open, () => sleep(60_000), { maxAttempts: 2 });
  await assertFails(running, "closed", /maxAttempts.*code 4000 \(bye\)/);
});

virtualTest("Retry-After is the least wait, in seconds or as a date", async (clock) => {
  const date = "Date: Sun, 06 Nov 1994 08:49:37 GMT\r\n";
  for (
    const [headers, low, high = low] of [
      ["Retry-After: 120\r\n", 120_000],
      [`${date}Retry-After: Sun, 06 Nov 1994 08:50:37 GMT\r\n`, 60_000],
      [`${date}Retry-After: Sunday, 06-Nov-94 08:50:37 GMT\r\n`, 60_000],
      [`${date}Retry-After: Sun Nov  6 08:50:37 1994\r\n`, 60_000],
      [`Retry-After: ${new Date(Date.now() + 900_000).toUTCString()}\r\n`, 590_000, 600_000],
      [`${date}Retry-After: Sun, 06 Nov 1994 08:00:00 GMT\r\n`, 500, 1000],
      ["Retry-After: 0\r\n", 500, 1000],
      ["Retry-After: soon 2999\r\n", 500, 1000],
    ]
  ) {
    const { open, times } = network(clock, refusing(429, headers));
    await retriesOf(open, { maxAttempts: 2 });
    assertBetween(times[1] - times[0], low, high);
  }
});

virtualTest("a Retry-After past the longest timer is still waited for", async (clock) => {
  const { open, times } = network(clock, refusing(503, "Retry-After: 99999999\r\n"));
  const controller = new AbortController();
  const running = reconnect(open, readAll, { signal: controller.signal });
  await sleep(3_600_000);
  assertEquals([times.length, clock.timers], [1, 1]);
  controller.abort();
  await assertRejects(() => running, DOMException);
});

virtualTest("a 4xx answer is final, but for 408, 425 and 429; a proxy's too", async (clock) => {
  for (const proxy of [false, "http://proxy"]) {
    const tries = [];
    for (const status of [400, 401, 407, 499, 408, 425, 429, 200, 302, 500]) {
      if (proxy && status === 200) continue;
      const { open, times } = network(clock, refusing(status), { proxy });
      const running = reconnect(open, readAll, { maxAttempts: 2 });
      await assertFails(running, proxy ? "connect" : "handshake", RegExp(`${status} No`));
      if (times.length === 1) tries.push(status);
    }
    assertEquals(tries, [400, 401, 407, 499]);
  }
});

virtualTest("a wrong argument of ours is final, and another TypeError is not", async () => {
  for (
    const [open, Class, expected] of [
      [() => connect("feed"), TypeError, 1],
      [() => connect("ws://feed", { openTimeout: -1 }), RangeError, 1],
      [() => connect("ws://feed", { proxy: "ftp://proxy" }), TypeError, 1],
      [() => connect("ws://feed", null), TypeError, 1],
      [() => {}, TypeError, 1],
      [() => Promise.reject(new TypeError("fetch failed")), TypeError, 3],
      [() => new Array(-1), RangeError, 3],
    ]
  ) {
    let calls = 0;
    await assertRejects(
      () => reconnect(() => (calls++, open()), readAll, { maxAttempts: 3 }),
      Class,
    );
    assertEquals(calls, expected, `${open}`);
  }
});

virtualTest("it goes on after a clean close, a reset, a return and a WsError", async (clock) => {
  const { open, results } = network(clock, async (socket, n) => {
    const ws = await accept(socket);
    if (n === 0) ws.close();
    if (n === 1) await sleep(5).then(() => socket.reset());
    return await ws.closed.then(({ code }) => code, () => "lost");
  });
  const own = new WsError("protocol", "a gap in the sequence"), retries = [];
  const uses = [readAll, readAll, () => {}, () => Promise.reject(own), (_ws, stop) => stop()];
  await reconnect(open, (ws, stop) => uses.shift()(ws, stop), {
    onRetry: ({ error, close }) => retries.push([error?.kind, close?.code]),
  });
  assertEquals(retries, [
    [undefined, 1000],
    ["closed", undefined],
    [undefined, 1000],
    ["protocol", 1000],
  ]);
  assertEquals(await Promise.all(results), [1000, "lost", 1000, 1000, 1000]);
});

virtualTest("another throw of use rejects, and the peer gets 1011", async (clock) => {
  const { open, results } = network(clock, serving());
  await assertRejects(() => reconnect(open, () => JSON.parse("{")), SyntaxError);
  assertEquals(await Promise.all(results), [1011]);
});

virtualTest(
  "shouldRetry gets past a gateway's 404 and 401, and use's own timeout",
  async (clock) => {
    const scripts = [serving(), refusing(404), refusing(401), serving((ws) => ws.send("back"))];
    const { open, results } = network(clock, (socket, n) => scripts[n](socket, n)), asked = [];
    await reconnect(open, async (ws, stop) => {
      const controller = new AbortController();
      const timer = setTimeout(() => controller.abort(new DOMException("", "TimeoutError")), 900);
      assertEquals(await ws.nextMessage({ signal: controller.signal }), "back");
      clearTimeout(timer);
      stop();
    }, { shouldRetry: (error) => asked.push(error.response?.status ?? error.name) < 4 });
    assertEquals(asked, ["TimeoutError", 404, 401]);
    assertEquals(await Promise.all(results), [1011, undefined, undefined, 1000]);
  },
);

virtualTest(
  "shouldRetry's answer decides, undefined does not, and maxAttempts holds",
  async (clock) => {
    const throwing = (error) => () => Promise.reject(error);
    for (
      const [script, use, byDefault] of [
        [refusing(503), readAll, 3],
        [refusing(404), readAll, 1],
        [serving(), throwing(new WsError("protocol", "a gap")), 3],
        [serving(), throwing(new SyntaxError("not JSON")), 1],
        [serving(), throwing(undefined), 1],
      ]
    ) {
      for (const [answer, expected] of [[true, 3], [false, 1], [undefined, byDefault]]) {
        const { open, times } = network(clock, script), asked = [];
        const shouldRetry = (error) => (asked.push(error), sleep(10).then(() => answer));
        const error = await assertRejects(() =>
          reconnect(open, use, { shouldRetry, maxAttempts: 3 })
        );
        assertEquals([times.length, asked.length], [expected, expected]);
        assertStrictEquals(error, asked.at(-1));
      }
    }
  },
);

virtualTest("shouldRetry is not asked after a return, a stop or an abort", async (clock) => {
  const { open } = network(clock, serving()), asked = [];
  const shouldRetry = (error) => asked.push(error) > 0;
  await assertFails(reconnect(open, () => {}, { shouldRetry, maxAttempts: 2 }), "closed");
  await reconnect(open, (ws, stop) => (stop(), ws.send("late")), { shouldRetry });
  const broken = (_ws, stop) => (stop(), JSON.parse("{"));
  await assertRejects(() => reconnect(open, broken, { shouldRetry }), SyntaxError);
  for (const opening of [open, forever]) {
    const controller = new AbortController(), { signal } = controller;
    setTimeout(() => controller.abort("enough"), 400);
    const running = reconnect(opening, (ws) => ws.nextMessage({ signal }), { signal, shouldRetry });
    assertEquals(await assertRejects(() => running), "enough");
  }
  assertEquals(asked, []);
});

virtualTest("a throw of shouldRetry rejects", async (clock) => {
  const { open, times } = network(clock, refusing(503));
  for (const shouldRetry of [() => JSON.parse("{"), () => Promise.reject(new SyntaxError())]) {
    await assertRejects(() => reconnect(open, readAll, { shouldRetry }), SyntaxError);
  }
  assertEquals(times.length, 2);
});

virtualTest(
  "a shouldRetry that hangs holds no connection, and gives way to an abort and stop",
  async (clock) => {
    for (const expected of ["aborted", undefined]) {
      const { open, results } = network(clock, serving()), controller = new AbortController();
      let end = () => controller.abort("aborted");
      const running = reconnect(open, (_ws, stop) => {
        if (expected === undefined) end = stop;
        throw new Error("broken");
      }, { signal: controller.signal, shouldRetry: forever });
      await sleep(60_000);
      assertEquals(await Promise.all(results), [1011]);
      end();
      assertEquals(await running.catch((reason) => reason), expected);
    }
  },
);

virtualTest("onRetry is awaited, and its throw rejects", async (clock) => {
  const { open, times } = network(clock, refusing(503));
  const onRetry = ({ attempt }) => attempt === 1 ? sleep(5000) : Promise.reject("enough");
  assertEquals(await assertRejects(() => reconnect(open, readAll, { onRetry })), "enough");
  assertBetween(times[1], 5500, 6000);
});

virtualTest("stop closes cleanly, and resolves once use has ended", async (clock) => {
  const { open, results } = network(clock, serving());
  await reconnect(open, async (ws, stop) => {
    setTimeout(stop, 100);
    await readAll(ws);
    await sleep(1000);
    await ws.send("a WsError, which changes nothing now");
  });
  assertBetween(clock.now, 1100, 1400);
  assertEquals(await Promise.all(results), [1000]);
});

virtualTest("a stop that was kept ends a later wait", async (clock) => {
  const { open, times } = network(clock, serving());
  await reconnect(open, (_ws, stop) => void setTimeout(stop, 400));
  assertEquals([clock.now, times.length], [400, 1]);
});

virtualTest("an abort rejects with its reason in each step, and closes cleanly", async (clock) => {
  for (
    const [script, use, onRetry, expected] of [
      [(socket) => new Peer(socket).rest().then(() => "dropped"), readAll, undefined, "dropped"],
      [serving(), readAll, undefined, 1000],
      [serving(), forever, undefined, 1000],
      [serving((ws) => ws.close(4000)), readAll, forever, 4000],
      [serving((ws) => ws.close(4000)), readAll, undefined, 4000],
    ]
  ) {
    const { open, results } = network(clock, script), controller = new AbortController();
    const { signal } = controller, reason = new WsError("closed", "even one of these");
    setTimeout(() => controller.abort(reason), 400);
    const error = await assertRejects(() => reconnect(open, use, { signal, onRetry }));
    assertStrictEquals(error, reason);
    assertEquals([await Promise.all(results), getEventListeners(signal, "abort")], [
      [expected],
      [],
    ]);
  }
});

virtualTest("an attempt's signal aborts only while it is opening", async (clock) => {
  const { open } = network(clock, serving()), signals = [];
  const controller = new AbortController(), { signal } = controller;
  const remembering = (attempt) =>
    signals.push(attempt.signal) === 1 ? Promise.reject(new Error("down")) : open(attempt);
  await assertRejects(() => reconnect(remembering, () => controller.abort(), { signal }));
  await assertRejects(() => reconnect(remembering, readAll, { signal }));
  assertEquals(signals.map(({ aborted }) => aborted), [false, false]);
});

virtualTest("a connection that comes after the abort is closed", async (clock) => {
  const { open, results } = network(clock, serving()), controller = new AbortController();
  const late = () => sleep(1000).then(() => open({}));
  const running = reconnect(late, forever, { signal: controller.signal });
  controller.abort("now");
  assertEquals([await assertRejects(() => running), clock.now], ["now", 0]);
  await sleep(2000);
  assertEquals(await Promise.all(results), [1000]);
});

virtualTest("an upload that use leaves behind does not keep its connection", async (clock) => {
  const { open, results } = network(clock, serving()), source = manualStream();
  const use = (ws) => {
    ws.sendStream(source.stream).catch(() => {});
    source.controller.enqueue(Uint8Array.of(1));
  };
  await assertFails(reconnect(open, use, { maxAttempts: 1 }), "timeout", /upload/);
  assertEquals(await Promise.all(results), ["lost"]);
});

Deno.test("reconnect's own arguments are checked before it opens anything", async () => {
  for (
    const [args, Class, message] of [
      [["ws://feed", readAll], TypeError, "open is of type String"],
      [[forever], TypeError, "use is of type Undefined"],
      [[forever, readAll, { onRetry: 1 }], TypeError, "onRetry"],
      [[forever, readAll, { signal: {} }], TypeError, "signal"],
      [[forever, readAll, new AbortController().signal], TypeError, "{ signal }"],
      [[forever, readAll, { minDelay: "1" }], TypeError, "minDelay"],
      [[forever, readAll, { maxDelay: NaN }], RangeError, "maxDelay"],
      [[forever, readAll, { shouldRetry: true }], TypeError, "shouldRetry"],
      [[forever, readAll, { stableAfter: "1" }], TypeError, "stableAfter"],
      [[forever, readAll, { stableAfter: -1 }], RangeError, "stableAfter"],
      [[forever, readAll, { stableAfter: NaN }], RangeError, "stableAfter"],
      [[forever, readAll, { maxAttempts: 0 }], RangeError, "maxAttempts"],
    ]
  ) await assertRejects(() => reconnect(...args), Class, message);
});
