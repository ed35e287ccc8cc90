import { typeName } from "../internal/check.ts";

const encoder = new TextEncoder();
// A byte-order mark is part of the message.
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const scratch = new Uint8Array(49152);

export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** What can be sent as it is. */
export type Data = string | ArrayBuffer | ArrayBufferView;

/** The bytes of something to send. A string's bytes last only until the next call. */
export function borrowBytes(data: Data): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data !== "string") return viewOf(data);
  if (data.length * 3 > scratch.length) return encoder.encode(data);
  return scratch.subarray(0, encoder.encodeInto(data, scratch).written);
}

function viewOf(data: ArrayBuffer | ArrayBufferView): Uint8Array {
  if (ArrayBuffer.isView(data)) {
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
  // By name, since a buffer may be shared, or from another realm.
  const type = typeName(data);
  if (type.endsWith("ArrayBuffer")) return new Uint8Array(data);
  throw new TypeError(
    `Cannot send: the data is ${type}, not a string, an ArrayBuffer or a view of one`,
  );
}

/** Makes the result of `borrowBytes` outlast the next call. */
export function keepBytes(bytes: Uint8Array): Uint8Array {
  return bytes.buffer === scratch.buffer ? bytes.slice() : bytes;
}
