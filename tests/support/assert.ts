// @ts-nocheck: tests have no types
// What `@std/assert` means in the tests: the import maps lead here. Its comparisons print a diff,
// which takes memory by the square of the values' size: gigabytes for one large message. These
// show the first difference instead.

import { equal, fail } from "@std/assert";

export * from "@std/assert";

const MAX_SHOWN = 1000;
const CONTEXT = 40;

export function assertEquals<T>(actual: T, expected: T, msg?: string): void {
  if (equal(actual, expected)) return;
  fail(explain(msg ?? "Values are not equal", actual, expected));
}

export function assertStrictEquals<T>(
  actual: unknown,
  expected: T,
  msg?: string,
): asserts actual is T {
  if (Object.is(actual, expected)) return;
  fail(explain(msg ?? "Values are not the same", actual, expected));
}

function explain(title: string, actual: unknown, expected: unknown): string {
  const both = (a: unknown, b: unknown) => `\n  actual:   ${show(a)}\n  expected: ${show(b)}`;
  const [path, a, b] = firstDifference(actual, expected);
  return title + both(actual, expected) + (path && `\nThey first differ at ${path}:${both(a, b)}`);
}

function show(value: unknown): string {
  const limits = { iterableLimit: 30, strAbbreviateSize: MAX_SHOWN, depth: 5 };
  const text = Deno.inspect(value, { ...limits, breakLength: Infinity });
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}...` : text;
}

/** The path to the first parts that differ, and those parts. */
function firstDifference(actual: unknown, expected: unknown): [string, unknown, unknown] {
  let path = "";
  for (let depth = 0; depth < 10; depth++) {
    const key = differingKey(actual, expected);
    if (key === undefined) break;
    path += `[${JSON.stringify(key)}]`;
    if (typeof actual === "string" && typeof expected === "string") {
      const around = (text: string) => text.slice(Math.max(+key - CONTEXT, 0), +key + CONTEXT);
      return [path, around(actual), around(expected)];
    }
    [actual, expected] = [Object(actual)[key], Object(expected)[key]];
  }
  return [path, actual, expected];
}

function differingKey(actual: unknown, expected: unknown): string | number | undefined {
  if (typeof actual !== typeof expected) return;
  const a = Object(actual), b = Object(expected);
  const differs = (key: string | number) => a[key] !== b[key] && !equal(a[key], b[key]);
  if (typeof a.length !== "number") return Object.keys({ ...a, ...b }).find(differs);
  for (let index = 0; index < Math.max(a.length, b.length); index++) {
    if (differs(index)) return index;
  }
}
