"""Checks and pictures of the reference circuit, all made from the netlists in boards/reference.

`netlist` reads them. `schematic` and `parts` turn them into the sheets and the parts list.
`firmware` captures a pulse's lines from the real firmware on the chip model, and `stage` plays them
into the circuit through `ngspice`. `variants` breaks a part or a line, `cases` lists what is tried,
`artifact` adds the recording side, and `sweep` gathers the figures.
"""
