export { checkIdentity } from "./route/tls_advice.ts";
