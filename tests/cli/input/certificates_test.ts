// @ts-nocheck: tests have no types
import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { createPrivateKey, createPublicKey, generateKeyPairSync } from "node:crypto";
import { gzipSync } from "node:zlib";
import { toPem } from "../../../src/cli/input/pem.ts";
import { fc } from "../../support/npm.ts";
import { CA, CLIENT_CERT } from "../../support/peer.ts";
import { closedPort, echo, wsServer } from "../../support/servers.ts";
import { projectPath, tempDir } from "../../support/util.ts";
import { assertFailure, cert, clean, cli } from "../command.ts";

const [ca] = CA.caCerts;
const body = (pem) => pem.replace(/-----.*\n/g, "");
const der = (pem) => Buffer.from(body(pem), "base64");
const windows = (pem) => `\ufeffIssuer: Société\n${pem}done\n`.replaceAll("\n", "\r\n");
const file = (name) => Deno.readFileSync(projectPath(`tests/cli/input/files/${name}`));
const read = (content, wanted) => toPem(Buffer.from(content), wanted, "f");

const COMMON = {
  "DER": der,
  "UTF-8 with a BOM, CRLF and text around it": windows,
  "UTF-16LE": (pem) => Buffer.from(windows(pem), "utf16le"),
  "UTF-16BE": (pem) => Buffer.from(windows(pem), "utf16le").swap16(),
};
const RARE = {
  "a code page around it": (pem) => Buffer.from(`Société\n${pem}`, "latin1"),
  "UTF-16 without a BOM": (pem) => Buffer.from(pem, "utf16le"),
  "CR alone": (pem) => pem.replaceAll("\n", "\r"),
  "indented": (pem) => pem.replaceAll("\n", " \n\n\u00a0\t"),
  "on one line": (pem) => pem.replaceAll("\n", " "),
  "a JSON string": (pem) => JSON.stringify({ pem }),
  "bare base64": body,
};

Deno.test("--cacert, --cert and --key connect with files as people save them", async () => {
  await using server = await wsServer(echo, { tls: { requestCert: true, ca } });
  await using directory = await tempDir();
  const connect = async (files) => {
    const args = [];
    for (const [option, content] of Object.entries(files)) {
      await Deno.writeFile(`${directory.path}/${option}`, Buffer.from(content));
      args.push(`--${option}`, `${directory.path}/${option}`);
    }
    return cli([...args, "-dhi", "--count=1", server.url], "-NR");
  };
  const { cert, key } = CLIENT_CERT;
  for (const [name, save] of Object.entries(COMMON)) {
    const result = await connect({ cacert: save(ca), cert: save(cert), key: save(key) });
    assertEquals(result, clean("hi\n"), name);
  }
  assertEquals(await connect({ cacert: ca, cert: key + cert }), clean("hi\n"));
});

Deno.test("each way to save a certificate or a key gives the clean PEM", () => {
  const rsa = generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey;
  const keys = [
    CLIENT_CERT.key,
    createPrivateKey(CLIENT_CERT.key).export({ type: "sec1", format: "pem" }),
    rsa.export({ type: "pkcs1", format: "pem" }),
    rsa.export({ type: "pkcs8", format: "pem" }),
  ];
  for (const [name, save] of Object.entries({ ...COMMON, ...RARE })) {
    assertEquals(read(save(ca), "certificate"), ca, name);
    for (const key of keys) assertEquals(read(save(key), "private key"), key, name);
  }
  const chain = CLIENT_CERT.cert + ca;
  assertEquals(read(windows(chain), "certificate"), chain);
  assertEquals(read(Buffer.concat([der(CLIENT_CERT.cert), der(ca)]), "certificate"), chain);
});

Deno.test("any other file is named for what it seems to be", () => {
  const key = createPrivateKey(CLIENT_CERT.key),
    secret = { cipher: "aes-128-cbc", passphrase: "p" };
  for (
    const [content, wanted, message] of [
      [der(CLIENT_CERT.key), "certificate", /hold a private key$/],
      [ca, "private key", /hold a certificate$/],
      [key.export({ type: "pkcs8", format: "pem", ...secret }), "private key", /encrypted.*pkey/],
      [key.export({ type: "sec1", format: "pem", ...secret }), "private key", /encrypted.*pkey/],
      [createPublicKey(key).export({ type: "spki", format: "der" }), "private key", /a public key/],
      [file("client.p12"), "certificate", /PKCS #12.*openssl pkcs12/],
      [file("ca.p7b"), "certificate", /PKCS #7.*openssl pkcs7/],
      [file("client.csr"), "certificate", /signing request/],
      [file("rejected.pem"), "certificate", /trust settings/],
      [ca + ca.slice(0, 200), "certificate", /"CERTIFICATE" at line \d\d that has no END/],
      [ca.replace(/\n.*\n/, "\n") + ca, "certificate", /at line 1 that is cut short/],
      [ca.replaceAll("-----", "\u2014\u2013"), "certificate", /five plain hyphens/],
      [der(ca).subarray(0, -1), "certificate", /DER data that is cut short/],
      [gzipSync(ca), "certificate", /gzip/],
      ["ssh-ed25519 AAAA", "private key", /SSH public key/],
      ["<!DOCTYPE html>", "certificate", /HTML/],
      ["\ufeff\r\n", "certificate", /hold nothing/],
      ["\x01\x02\x03", "certificate", /binary data/],
      ["some words", "certificate", /text without/],
    ]
  ) assertMatch(assertThrows(() => read(content, wanted)).message, message);
});

Deno.test("a damaged file gives PEM or a message, never a crash", () => {
  const edits = fc.array(fc.tuple(fc.nat(400), fc.nat(255)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(fc.boolean(), edits, (binary, edits) => {
      const bytes = binary ? der(ca) : Buffer.from(ca);
      for (const [at, byte] of edits) bytes[at] = byte;
      let result;
      try {
        result = read(bytes, "certificate");
      } catch (error) {
        result = error.message;
      }
      assertMatch(result, /^(-----BEGIN CERTIFICATE|Cannot read f: )/);
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("a wrong file is status 1, with its name", async () => {
  const url = `wss://127.0.0.1:${closedPort()}`;
  await using directory = await tempDir();
  const large = `${directory.path}/large`;
  await Deno.writeFile(large, new Uint8Array(17 * 2 ** 20));
  for (
    const [args, message] of [
      [["--cert", projectPath("tests/cli/input/files/client.p12")], /client\.p12.*PKCS #12/],
      [["--cert", cert("client.pem")], /client\.pem, as --key is not given/],
      [["--cert", cert("client.pem"), "--key", cert("server.key")], /server\.key does not belong/],
      [["--cacert", large], /large: it is larger than 16 MiB/],
    ]
  ) assertFailure(await cli([...args, url], "-NR"), 1, message);
});
