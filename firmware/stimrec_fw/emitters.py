"""Marks for the functions of the steady loop. Flashing turns each into MicroPython's decorator.

Machine code runs faster than bytecode, and from RAM, but is ten times as large: the whole firmware
would not fit. Unflashed, as in the emulator, the marks do nothing.
"""

# MicroPython has no `typing`.
# ruff: noqa: ANN001, ANN201


def native(function):
    """Machine code that means just what the bytecode would."""
    return function


def viper(function):
    """Machine code in which an `int` is a machine word, and `ptr8` a bare pointer."""
    return function


def ptr8(buffer: object) -> bytearray:
    return buffer  # type: ignore
