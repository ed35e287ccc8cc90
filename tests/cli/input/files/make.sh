#!/bin/sh
# Makes the files in this folder: certificates and the like, as people come by them.
set -e
cd "$(dirname "$0")"
certs=../../../support/certs
openssl pkcs12 -export -in $certs/client.pem -inkey $certs/client.key -passout pass:test -out client.p12
openssl crl2pkcs7 -nocrl -certfile $certs/ca.pem -out ca.p7b
openssl req -new -key $certs/client.key -subj /CN=client -out client.csr
openssl x509 -in $certs/ca.pem -addreject serverAuth -out rejected.pem
