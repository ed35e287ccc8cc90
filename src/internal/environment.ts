/** Reads a variable only where that asks the user nothing. */
export function grantedVariable(name: string): string | undefined {
  if (typeof Deno === "undefined") {
    return (globalThis as { process?: { env?: Record<string, string | undefined> } }).process?.env
      ?.[name];
  }
  const { state } = Deno.permissions.querySync({ name: "env", variable: name });
  return state === "granted" ? Deno.env.get(name) : undefined;
}
