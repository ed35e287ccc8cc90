/**
 * A `Uint8Array` over an `ArrayBuffer`, as `Blob`, `Response` and Web Crypto take it. This is
 * `Uint8Array<ArrayBuffer>`, spelled so that TypeScript before 5.7 compiles it too.
 */
export type Bytes = ReturnType<Uint8Array["slice"]>;
