"""Brings the calls of an unchanged program, made to the vendors' hosts, to an emulator.

A forwarder on loopback ends TLS with a certificate made for the run. Programs come to it in one
of three ways: Node and Python by a hook on their sockets, Chromium by its resolver rules, and the
rest by `HTTPS_PROXY`. Under `isolation`, one that takes none of these is brought there too.
"""
