import { excerpt } from "../internal/error.ts";
import { TOKEN } from "../internal/check.ts";

export interface Extension {
  name: string;
  /** In the order written, repeats included. A parameter without a value has null. */
  parameters: [name: string, value: string | null][];
}

/** Parses `Sec-WebSocket-Extensions` (RFC 6455, section 9.1). Throws a `SyntaxError`. */
export function parseExtensions(header: string): Extension[] {
  const token = (text: string): string => {
    if (TOKEN.test(text)) return text;
    throw new SyntaxError(`the extension list "${excerpt(header)}" is malformed`);
  };
  // A quoted value must be a token too, so no separator can hide inside quotes.
  return header.split(",").filter((member) => member.trim() !== "").map((member) => {
    const [name, ...parameters] = member.split(";");
    return {
      name: token(name.trim()).toLowerCase(),
      parameters: parameters.map((parameter) => {
        const equals = parameter.indexOf("=");
        if (equals === -1) return [token(parameter.trim()).toLowerCase(), null];
        const value = parameter.slice(equals + 1).trim();
        const unquoted = /^".*"$/.test(value) ? value.slice(1, -1).replace(/\\(.)/g, "$1") : value;
        return [token(parameter.slice(0, equals).trim()).toLowerCase(), token(unquoted)];
      }),
    };
  });
}
