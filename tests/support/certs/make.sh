#!/bin/sh
# Makes the certificates in this folder. They are for tests on loopback, and last a century.
set -e
cd "$(dirname "$0")"
make() {
  name=$1
  shift
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 36500 \
    -subj "/CN=wsmeta test $name" -keyout "$name.key" -out "$name.pem" "$@"
}
make ca
leaf="-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
make server $leaf -addext extendedKeyUsage=serverAuth \
  -addext subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1
make client $leaf -addext extendedKeyUsage=clientAuth
rm ca.key
# What a plain `openssl req -x509` gives: an authority that signs itself, named by its CN alone.
make self -subj /CN=localhost
make twin -subj /CN=localhost
rm twin.key
openssl x509 -in self.pem -key self.key -days -1 -out expired.pem
openssl pkey -in client.key -aes256 -passout pass:wsmeta -out encrypted.key
