/**
 * Returns a function that takes a stream's bytes, and says how many messages they complete. With
 * `compressed`, it throws at a message that is not, since its sender would have had less work.
 */
export function messageCounter(compressed = false) {
  let skip = 0, fin = false, seen = 0, lengthEnd = 0, length = 0, key = 0;
  return (bytes, size = bytes.length) => {
    let messages = 0;
    for (let at = 0; at < size;) {
      if (skip > 0) {
        const step = Math.min(skip, size - at);
        at += step;
        if ((skip -= step) === 0 && fin) messages++;
        continue;
      }
      const byte = bytes[at++], short = byte & 127;
      if (++seen === 1) {
        fin = byte >= 128;
        if (compressed && byte & 3 && !(byte & 64)) throw new Error("A message is not compressed");
      } else if (seen > 2) length = length * 256 + byte;
      else {
        key = byte >= 128 ? 4 : 0;
        lengthEnd = short === 127 ? 10 : short === 126 ? 4 : 2;
        length = short < 126 ? short : 0;
      }
      if (seen < 2 || seen < lengthEnd) continue;
      skip = key + length, seen = 0;
      if (skip === 0 && fin) messages++;
    }
    return messages;
  };
}
