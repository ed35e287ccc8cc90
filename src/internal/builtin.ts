/**
 * One of Node's modules, where the runtime has it: Node 20.16, Deno 2.1 and Bun do. A static import
 * would keep the core from loading in browsers and edge runtimes.
 */
export function builtin<Module>(name: string): Module | undefined {
  const { process } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
  return process?.getBuiltinModule?.(`node:${name}`) as Module | undefined;
}
