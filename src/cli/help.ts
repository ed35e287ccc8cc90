import { VERSION } from "../internal/version.ts";

export const HELP = `wsmeta ${VERSION}: streams a WebSocket, frame by frame

Usage: cli [options] URL
       cli [options] --listen PORT

Data goes to stdout as it arrives, with a newline after each text message.
Each line of stdin is sent as a text message. The connection stays open after
stdin ends. On a terminal there is a prompt, and Ctrl-D closes.

Sending
  -d, --data TEXT         Send a text message first; @FILE reads it from a file
  -T, --upload-file FILE  Send a file as one binary message; - is stdin
      --text              Send -T's file as text instead, byte for byte
      --slash             Obey the lines /ping, /pong and /close CODE REASON

Receiving
  -o, --output FILE       Write the data to a file
      --frames            Show a table of chunks instead of the data
      --json              Print one JSON line for each chunk
      --count N           Close after N messages; with 0, once all is sent
  -f, --fail              Exit with 1 on too few messages, or a code from 3000
      --wait SECONDS      Close once all is sent and nothing came for this long
  -m, --max-time SECONDS  Close after this long

Connecting
      --retry N           Connect again up to N times in a row, and repeat -d
  -H, --header "N: V"     Add a request header; @FILE reads one a line
  -u, --user NAME:PASS    Use Basic authentication; asks for a missing password
      --origin URL        Send this Origin header, as a browser would
      --protocol NAME     Offer a subprotocol; may be repeated
      --compress          Offer permessage-deflate
  -L, --location          Follow up to 20 redirects
  -x, --proxy URL         Use an http(s): or socks5(h): proxy; "" for none
      --proxy-header H    Add a header for the proxy alone, written as for -H
      --proxy-cacert FILE Trust these authorities too, for an https: proxy
      --connect-to H1:P1:H2:P2
                          For the URL's host H1 and port P1, connect to H2:P2
      --unix-socket PATH  Connect to this socket instead of the URL's host
  -k, --insecure          Do not verify the server's certificate
      --cacert FILE       Trust these authorities too (PEM or DER)
      --cert FILE         Present this certificate (PEM or DER)
      --key FILE          Its private key, if that is not in the same file
  -v, --verbose           Show the handshake and the close on stderr

Other
      --listen PORT       Run an echo server on 127.0.0.1; 0 picks a port
  -h, --help              Show this text
  -V, --version           Show the version

Deno permissions: -N, and -R or -W for named files. With -E, proxy variables count.
Exit status: 0 on a clean end, 1 on failure, 2 on wrong usage.`;
