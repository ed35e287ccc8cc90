// The files of -T.

import { Utf8Validator } from "../../frame/utf8.ts";
import { type Input, openInput } from "./files.ts";
import { encodingOf } from "./lines.ts";

/** With `asText`, a regular file is checked before it is sent, and any input again on its way. */
export async function openUpload(path: string, asText: boolean): Promise<Input> {
  const input = await openInput(path);
  if (!asText) return input;
  if (input.length === undefined) return onlyUtf8(input);
  await onlyUtf8(input).readable.pipeTo(new WritableStream());
  return onlyUtf8(await openInput(path));
}

function onlyUtf8(input: Input): Input {
  const validator = new Utf8Validator();
  let offset = 0;
  const refusal = (fault: string): Error =>
    new Error(
      `Cannot send ${input.name} as text: ${fault}; save it as UTF-8, or leave out --text`,
    );
  const check = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      const bad = validator.validate(chunk);
      if (bad !== -1) {
        const { label } = encodingOf(chunk);
        throw refusal(
          offset === 0 && label !== "UTF-8"
            ? `it is ${label}, not UTF-8`
            : `it is not valid UTF-8 at byte ${offset + bad + 1}`,
        );
      }
      offset += chunk.length;
      controller.enqueue(chunk);
    },
    flush() {
      if (!validator.complete) throw refusal("it is not valid UTF-8: it ends inside a character");
    },
  });
  return { ...input, readable: input.readable.pipeThrough(check) };
}
