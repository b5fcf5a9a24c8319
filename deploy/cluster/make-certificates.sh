#!/bin/sh
# make-certificates.sh MACHINE...
# In the current folder, makes the cluster's own authority if there is none, and a key and a
# certificate for each machine. A machine gets ca.pem and its own two files. ca.key stays here.
set -eu
umask 077
new="openssl req -x509 -days 3650 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
[ -f ca.pem ] || $new -subj "/CN=AudioFP search cluster" -keyout ca.key -out ca.pem
for machine in "$@"; do
    $new -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
        -subj "/CN=$machine" -keyout "$machine.key" -out "$machine.pem"
done
