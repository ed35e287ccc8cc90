// @ts-nocheck: tests have no types
import { connect } from "../../../mod.ts";

await using ws = await connect(Deno.args[0]);
await ws.send("hello");
console.log((await ws.messages().next()).value);
