// @ts-nocheck: tests have no types
// Which files `deno task test:slow` runs. `deno task test` runs all the others.

/** Parts of paths, the longest-running first. A new file needs no line: name it `*_slow_test.ts`. */
const SLOW = [
  "package/install_test.ts",
  "simulation/simulation_test.ts",
  "package/readme_test.ts",
  "connection/memory_test.ts",
  "runtimes/upgrade_test.ts",
  "differential/differential_test.ts",
  "server/runtimes_test.ts",
  "server/room/sending_test.ts",
  "runtimes/types_test.ts",
  "runtimes/long_lived_test.ts",
  "runtimes/sockets_test.ts",
  "cli/close_notify_test.ts",
  "package/node_file_test.ts",
  "runtimes/tls_test.ts",
  "runtimes/endings_test.ts",
  "package/links_test.ts",
  "runtimes/package_test.ts",
  "_slow_test.ts",
];

export const isSlow = (file) => SLOW.some((part) => file.includes(part));

/** So that no long file starts when the others are nearly done. */
export const longestFirst = (
  files,
) => [
  ...new Set([...SLOW.flatMap((part) => files.filter((file) => file.includes(part))), ...files]),
];
