// SHA-1 (RFC 3174), for the handshake alone, where it protects nothing. `crypto.subtle` takes a
// trip to another thread, which is most of the time of a handshake.

const words = new Int32Array(80);

/** The digest of a byte string, as a byte string. */
export function sha1(text: string): string {
  const state = [0x67452301, 0xefcdab89 | 0, 0x98badcfe | 0, 0x10325476, 0xc3d2e1f0 | 0];
  // The text, a 1 bit, zeros, and the length in bits fill whole blocks.
  const end = (text.length + 72) & ~63;
  for (let start = 0; start < end; start += 64) {
    words.fill(0, 0, 16);
    for (let i = 0; i < 64 && start + i <= text.length; i++) {
      const byte = start + i < text.length ? text.charCodeAt(start + i) : 0x80;
      words[i >> 2] |= byte << 24 - 8 * (i & 3);
    }
    if (start + 64 === end) words[15] = text.length * 8;
    mixBlock(state);
  }
  let digest = "";
  for (const word of state) {
    digest += String.fromCharCode(word >>> 24, word >> 16 & 0xff, word >> 8 & 0xff, word & 0xff);
  }
  return digest;
}

function mixBlock(state: number[]): void {
  let a = state[0], b = state[1], c = state[2], d = state[3], e = state[4];
  for (let t = 0; t < 80; t++) {
    if (t >= 16) words[t] = rotate(words[t - 3] ^ words[t - 8] ^ words[t - 14] ^ words[t - 16], 1);
    let mixed: number;
    if (t < 20) mixed = (b & c | ~b & d) + 0x5a827999;
    else if (t < 40) mixed = (b ^ c ^ d) + 0x6ed9eba1;
    else if (t < 60) mixed = (b & c | b & d | c & d) + 0x8f1bbcdc;
    else mixed = (b ^ c ^ d) + 0xca62c1d6;
    const next = rotate(a, 5) + mixed + e + words[t] | 0;
    e = d;
    d = c;
    c = rotate(b, 30);
    b = a;
    a = next;
  }
  state[0] = state[0] + a | 0;
  state[1] = state[1] + b | 0;
  state[2] = state[2] + c | 0;
  state[3] = state[3] + d | 0;
  state[4] = state[4] + e | 0;
}

function rotate(word: number, bits: number): number {
  return word << bits | word >>> 32 - bits;
}
