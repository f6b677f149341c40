"""The firmware. The modules here are the portable core; only the drivers touch hardware.

`core` is the one loop. It hands the host's frames (`framing`, `codec`) to `commands`, which drive
the `stimulator` and the `stream`. The stimulator follows the table in `states`, takes pulses from a
`schedule` that `limits` has checked, and reports them through `events`. All of them reach the board
through `hal`, which `rp2` implements for the Pico.
"""

VERSION = (0, 2, 0)
