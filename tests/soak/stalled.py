"""Members that stop reading after the handshake: stalled.py PORT COUNT REQUEST

They ask for Ethernet's segment size, which JavaScript cannot do. With loopback's, the server's
kernel would hold megabytes for each of them, and so run out of memory for all of its sockets.
"""

import resource
import socket
import sys

port, count, request = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3].encode()
_, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

members = [socket.socket() for _ in range(count)]
for member in members:
    member.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1460)
    member.connect(("127.0.0.1", port))
    member.sendall(request)
    answer = member.recv(12, socket.MSG_WAITALL)
    if answer != b"HTTP/1.1 101":
        sys.exit(f"The server answered {answer}")

print('"ready"', flush=True)
sys.stdin.read()
