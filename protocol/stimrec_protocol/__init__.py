"""The wire between board and host, described in docs/protocol.md.

`messages` and `codes` define everything once, in the terms of `schema`. `frames` turns messages
into bytes and back, and tools/generate.py writes the firmware's codec from the same definitions.

The bytes are the public contract. This package's Python names are internal to stimrec.
"""
