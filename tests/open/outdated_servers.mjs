// TLS servers of a kind that Deno cannot be, for Node to run. Prints their ports.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:tls";

const read = (path) => readFileSync(new URL(path, import.meta.url));
const identity = (path) => ({ cert: read(`${path}.pem`), key: read(`${path}.key`) });
const good = identity("../support/certs/server"), ciphers = "DEFAULT@SECLEVEL=0";

const ports = {};
for (
  const [name, options] of Object.entries({
    version1: identity("certs/version1"),
    rsa1024: { ...identity("certs/rsa1024"), ciphers },
    cbc: { ...good, ciphers: "ECDHE-ECDSA-AES128-SHA", maxVersion: "TLSv1.2" },
    tls11: { ...good, ciphers, minVersion: "TLSv1", maxVersion: "TLSv1.1" },
  })
) {
  const server = createServer(options, (socket) => socket.destroy());
  await once(server.listen(0, "127.0.0.1"), "listening");
  ports[name] = server.address().port;
}
console.log(JSON.stringify(ports));
