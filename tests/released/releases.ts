// @ts-nocheck: tests have no types
// The released commits, and each way in which their tests are changed before they run. An edit
// replaces `was` by `now`, so that the rest of its test still holds, or skips a test by the start of
// its name. Add one only for an expectation that was wrong, and say why it was.

import config from "../../deno.json" with { type: "json" };
import { projectPath } from "../support/util.ts";

/** Leaves out the few tests of an otherwise public file that use its one internal import. */
const withoutInternals = (file, from, ...names) => [
  { file, was: RegExp(`^import .*/src/${from}";$`, "gm") },
  ...names.map((skip) => ({ file, skip })),
];

const PROXY_CHOICE = ["the proxy variables have", "no_proxy matches"];

const WRONG_IN_ALL = [{
  why:
    "A chunk that was a view of the decoder's input changed when the producer used its buffer again.",
  file: "streams/frame_decoder_stream_test.ts",
  skip: "payload is a view of the input",
}, {
  why: "Today's --help lists today's options, so it is held against today's page.",
  file: "cli/cli_test.ts",
  was: 'projectPath("docs/cli.md")',
  now: JSON.stringify(projectPath("docs/cli.md")),
}, {
  why: "A port that the system chose may be given to a file that runs beside this one.",
  file: "support/servers.ts",
  was: /^export function closedPort\(\) \{[^]*?^\}/gm,
  now: 'export { closedPort } from "./ports.ts";',
}, {
  why: "A child that shares the machine may need longer.",
  file: "support/child.ts",
  was: '"SIGKILL"), 60_000',
  now: '"SIGKILL"), 180_000',
}, {
  why: "As above.",
  file: "support/util.ts",
  was: '"SIGKILL"), 120_000',
  now: '"SIGKILL"), 180_000',
}];

const WRONG_BEFORE_104B985 = [{
  why: "Adding an export breaks no program.",
  file: "runtimes/package_test.ts",
  was: "connectRaw wsMeta",
  now: "connectRaw reconnect wsMeta",
}];

const WRONG_IN_88DC47F = [{
  why: "Adding an export breaks no program.",
  file: "runtimes/package_test.ts",
  was: '"nodeDial",',
  now: '"acceptUpgrade nodeDial",',
}, {
  why:
    "A terminal has a prompt now, with its own marks and cursor movements. Pipes are as they were.",
  file: "cli/cli_test.ts",
  was: /^ *assert(Equals|Match)\(await onTerminal\((\[\]|\["--frames"\], "1")\).*$/gm,
}, {
  why: "The standard WebSocket sends an ArrayBuffer, so refusing one was a fault.",
  file: "connection/send_test.ts",
  was: "[() => ws.send(new ArrayBuffer(1)), TypeError],",
}, {
  why: "A header's name goes out as the program spelled it: some servers mind its case.",
  file: "handshake/client_test.ts",
  was: /"X-Token: caf/g,
  now: '"x-token: caf',
}, {
  why: "As above.",
  file: "handshake/client_test.ts",
  was: '{ authorization: "secret", cookie: "secret", "x-trace": "1" }',
  now: '{ Authorization: "secret", Cookie: "secret", "X-Trace": "1" }',
}, {
  why: "nginx forwards an upgrade as HTTP/1.0 by default, and other servers accept it.",
  file: "handshake/server_test.ts",
  was: '"HTTP/1.0": [GOOD.replace("1.1", "1.0"), 400],',
}, {
  why: "Real servers write a length in more bytes than it needs, and other clients accept it.",
  file: "streams/frame_decoder_stream_test.ts",
  was: /^.*, 1002, \/minimal\/\],$/gm,
}, {
  why: "A client certificate through a proxy was refused only because Deno's TLS lacks it.",
  file: "transport/tls_test.ts",
  was: /^.*client certificate\.\*nodeDial.*$/gm,
}];

const WRONG_IN_22CD083 = [{
  why: "At the prompt, a binary message shown as text was not readable.",
  file: "cli/output/terminal_test.ts",
  was: String.raw`(binary) A\\x00`,
  now: "(binary, 2 bytes) 41 00",
}];

const WRONG_IN_104B985 = [{
  why: "A keepAlive of 0 connected in 22cd083, so refusing it broke programs. It means off.",
  file: "connection/lifecycle/keep_alive_test.ts",
  was: '[0, RangeError, "false for off"],',
}, {
  why: "Only one test is meant to run, so the other files need not be loaded.",
  file: "package/readme_test.ts",
  was: '" --filter',
  now: '" manifest_test --filter',
}, {
  why: "RFC 9110 wants a Date in each such answer.",
  file: "server/serve_test.ts",
  was: String.raw`204 \r\n`,
  now: String.raw`204 \r\nDate: .*\r\n`,
}, {
  why: "A login form must be able to post, so fetch gets every method.",
  file: "server/serve_test.ts",
  was: 'ask("POST /")',
  now: 'ask("POST /", bare)',
}, {
  why: "A member that was past maxBuffered only for the moment of a burst was dropped.",
  file: "server/room/sending_test.ts",
  was: /await host.ours\("fast"\), \{\}\);\n.*/g,
  now: 'await host.ours("fast"), { maxBuffered: MiB / 4 });',
}, {
  why: "As above.",
  file: "server/room/sending_test.ts",
  was: "maxBuffered is 4194304",
  now: "maxBuffered is 262144",
}, {
  why: "As above.",
  file: "server/room/sending_test.ts",
  was: "maxBuffered: 2000",
  now: "maxBuffered: 200",
}, {
  why: "As above.",
  file: "websocket/examples_test.ts",
  was: "count = 500",
  now: "count = 1400",
}];

const INTERNAL_SINCE_22CD083 = [
  ...withoutInternals("proxy/proxy_test.ts", "proxy/choice.ts", ...PROXY_CHOICE),
  ...withoutInternals("cli/args_test.ts", "cli/spelling.ts", "an address without a scheme"),
  ...withoutInternals("handshake/client_test.ts", "internal/version.ts"),
  { file: "handshake/client_test.ts", was: "${VERSION}", now: config.version },
  ...withoutInternals(
    "connection/sharing_test.ts",
    "connection/send/write_buffer.ts",
    "a write buffer is at most",
  ),
];

export const RELEASES = [{
  commit: "88dc47f",
  internal: [],
  edits: [
    ...WRONG_IN_ALL,
    ...WRONG_BEFORE_104B985,
    ...WRONG_IN_88DC47F,
    ...withoutInternals("transport/proxy_test.ts", "transport/proxy_choice.ts", ...PROXY_CHOICE),
  ],
}, {
  commit: "22cd083",
  // It reads the files of `src` as text.
  internal: ["tests/layers_test.ts"],
  edits: [
    ...WRONG_IN_ALL,
    ...WRONG_BEFORE_104B985,
    ...WRONG_IN_22CD083,
    ...INTERNAL_SINCE_22CD083,
  ],
}, {
  commit: "104b985",
  internal: ["tests/layers_test.ts"],
  edits: [
    ...WRONG_IN_ALL,
    ...WRONG_IN_104B985,
    ...INTERNAL_SINCE_22CD083,
    ...withoutInternals("cli/route_test.ts", "cli/(args|input/connect_to).ts", "the first rule of"),
    ...withoutInternals(
      "cli/input/certificates_test.ts",
      "cli/input/pem.ts",
      "each way to save",
      "any other file is named",
      "a damaged file gives",
    ),
    ...withoutInternals("docs/manual_test.ts", "connection/connection.ts", "the reference's table"),
  ],
}];
