"""Checks and pictures of the reference circuit, all made from the netlists in boards/reference.

`netlist` reads them. `schematic` and `parts` turn them into the sheets and the parts list.
`firmware` captures a pulse's lines from the real firmware on the chip model, `stage` and
`amplifier` play those into the two sides through `ngspice`, and `sweep` gathers the figures.
"""
