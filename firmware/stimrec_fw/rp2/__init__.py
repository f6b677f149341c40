"""The drivers for the RP2040 and RP2350: the only code that touches `machine` and `rp2`."""
