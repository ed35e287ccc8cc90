#!/bin/sh
# Makes the outdated certificates in this folder. They are for tests on loopback, and last a century.
set -e
cd "$(dirname "$0")"
curve="ec -pkeyopt ec_paramgen_curve:P-256"
openssl req -x509 -newkey $curve -nodes -days 36500 -subj "/CN=wsmeta test old ca" \
  -keyout ca.key -out ca.pem
# Signed without extensions, which OpenSSL before 3.2 writes as X.509 version 1.
openssl req -new -newkey $curve -nodes -subj /CN=localhost -keyout version1.key |
  openssl x509 -req -CA ca.pem -CAkey ca.key -set_serial 1 -days 36500 -out version1.pem
openssl req -x509 -newkey rsa:1024 -nodes -days 36500 -subj /CN=localhost \
  -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
  -addext subjectAltName=DNS:localhost -keyout rsa1024.key -out rsa1024.pem
rm ca.key
