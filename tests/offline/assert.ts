// @ts-nocheck: tests have no types
// Stands in for the functions of @std/assert that we use. See docs/contributing.md.
// `assertEquals` and `assertStrictEquals` are in ../support/assert.ts.

import { AssertionError, match, ok } from "node:assert";
import { isDeepStrictEqual } from "node:util";

// deno-lint-ignore no-explicit-any
type ErrorClass<E extends Error> = abstract new (...args: any[]) => E;

export function assert(expr: unknown, msg = ""): asserts expr {
  ok(expr, msg || "Expected a truthy value");
}

export function equal(a: unknown, b: unknown): boolean {
  return isDeepStrictEqual(a, b);
}

export function fail(msg = "Failed assertion"): never {
  throw new AssertionError({ message: msg });
}

export function assertMatch(actual: string, expected: RegExp): void {
  match(actual, expected);
}

export function assertStringIncludes(actual: string, expected: string): void {
  ok(actual.includes(expected), `Expected "${actual}" to contain "${expected}"`);
}

export function assertLess<T>(actual: T, expected: T, msg = ""): void {
  ok(actual < expected, `Expected ${actual} < ${expected} ${msg}`);
}

function checked<E extends Error>(error: unknown, Class?: ErrorClass<E>, includes = ""): E {
  if (Class === undefined) return error as E;
  ok(error instanceof Class, `Expected a ${Class.name}, not ${error}`);
  assertStringIncludes(error.message, includes);
  return error;
}

export function assertThrows<E extends Error>(
  fn: () => unknown,
  Class?: ErrorClass<E>,
  includes?: string,
): E {
  try {
    fn();
  } catch (error) {
    return checked(error, Class, includes);
  }
  fail("Expected the function to throw");
}

/** As in @std/assert, a function that throws instead of rejecting fails. */
export function assertRejects<E extends Error>(
  fn: () => PromiseLike<unknown>,
  Class?: ErrorClass<E>,
  includes?: string,
): Promise<E> {
  return Promise.resolve(fn()).then(
    () => fail("Expected the function to reject"),
    (error) => checked(error, Class, includes),
  );
}
