"""Fixtures that give a user's own tests an emulated board. pytest finds them by itself."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from stimrec import Device
    from stimrec.emulator import Emulator


@pytest.fixture
def stimrec_emulator() -> "Emulator":
    """A pico-bar4 on a relaxed tibialis anterior. Override it for another board or muscle."""
    from stimrec.emulator import Emulator

    return Emulator()


@pytest.fixture
def stimrec_board(stimrec_emulator: "Emulator") -> "Iterator[Device]":
    """That emulator, opened, in virtual time."""
    from stimrec import open_board

    with open_board(stimrec_emulator) as device:
        yield device
