#!/bin/sh
# Runs a command in a network namespace of its own, from which no real host can be reached.
# It has loopback, and one interface that leads nowhere, since WebRTC clients need one.
# The name servers are marked as unreachable, or each look-up would wait seconds to fail.
set -eu
[ "$(id -u)" = 0 ] || as_root=--map-root-user
PATH="$PATH:/usr/sbin:/sbin" exec unshare --net ${as_root:-} sh -ec '
    ip link set lo up
    ip link add name near type veth peer name far
    ip address add 192.0.2.2/24 dev near
    ip link set near up
    ip link set far up
    ip route add default via 192.0.2.1
    for server in $(sed -n "s/^nameserver *\([0-9.]*\) *$/\1/p" /etc/resolv.conf); do
        ip route replace unreachable "$server"
    done
    exec "$@"' isolated "$@"
