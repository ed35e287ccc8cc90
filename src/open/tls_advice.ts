export { checkIdentity } from "../transport/identity.ts";
