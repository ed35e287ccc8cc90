# Serves room.js. In this folder:
#   deno bundle --external "cloudflare:*" -o dist/room.js room.js && npx workerd serve room.capnp

using Workerd = import "/workerd/workerd.capnp";

const config :Workerd.Config = (
  services = [
    (name = "main", worker = (
      modules = [(name = "room.js", esModule = embed "dist/room.js")],
      compatibilityDate = "2026-01-01",
      durableObjectNamespaces = [(className = "Chat", uniqueKey = "chat")],
      durableObjectStorage = (inMemory = void),
      bindings = [(name = "CHAT", durableObjectNamespace = "Chat")],
    )),
  ],
  sockets = [(name = "http", address = "127.0.0.1:8787", http = (), service = "main")],
);
