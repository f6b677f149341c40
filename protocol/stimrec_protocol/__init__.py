"""The wire between board and host, described in docs/protocol.md.

The bytes are the public contract. This package's Python names are internal to stimrec.
"""
