"""The output stage. A pulse is one word in each of four PIO FIFOs, and nothing refills them but us.

The DAC is an MCP4822 or its like. Its output A sets the cathodic current and B the anodic.
"""

from array import array

from machine import Pin, mem32
from micropython import const

from .. import hal
from . import pio
from .outputs import Outputs
from .programs import BLANKER, BLANKER_GUARD, BLANKER_HALT, DAC, PHASER
from .trigger import Trigger

_CLOCK_HZ = const(5_000_000)
_ALL_FLAGS = const(0xFF)
# What the programs of stage.pio spend outside their delay loops.
_BLANK_OVERHEAD_US = hal.MODE_GUARD_US + 2
_PHASE_OVERHEAD_US = const(2)
_CATHODIC = const(1)
_ANODIC = const(2)
# "Output A, gain 1, on" and then the same for B, each above its 12-bit code.
_DAC_ZERO = const(0x3000_B000)
_WORDS = const(4)  # for one pulse
_DEPTH = pio.FIFO_WORDS + 1  # pulses in the hardware: a machine holds the word of the next one


class _Guard:
    """A safety input: active high and pulled up, so that a broken wire is a stop."""

    def __init__(self, index: int, gpio: int) -> None:
        self._pin = Pin(gpio, Pin.IN, Pin.PULL_UP)
        self.machine = pio.Machine(BLANKER, index)
        self.machine.wire(in_pin=gpio)

    def active(self) -> bool:
        return bool(self._pin.value())

    def tripped(self) -> bool:
        """Whether it has been active since the machine was last started."""
        return self.machine.address() == BLANKER_HALT


class Stage(hal.Stage):
    def __init__(self, pins: dict, outputs: Outputs, trigger: Trigger) -> None:
        """`outputs` must be safe."""
        self._outputs = outputs
        self._trigger = trigger
        self._flags = pio.register(BLANKER.block, pio.IRQ)
        shift = pio.OUT_RIGHT | pio.AUTOPULL
        self._blanker = pio.Machine(BLANKER, 0, shift | pio.pull_threshold(28))
        self._phaser = pio.Machine(PHASER, 1, shift | pio.pull_threshold(30))
        self._stop = _Guard(2, pins["emergency_stop"])
        self._compliance = _Guard(3, pins["compliance"])
        self._dac = pio.Machine(DAC, 2)
        self._guards = (self._stop.machine, self._compliance.machine)
        self._players = (self._dac, self._phaser, self._blanker)
        self._wire(pins)
        self._enabled = False
        self._words = array("i", (0 for _ in range(_WORDS * hal.QUEUE_PULSES)))
        self._queued = 0  # pulses given to `queue`,
        self._fed = 0  # of those, put in the FIFOs,
        self._finished = 0  # and of those, played

    def _wire(self, pins: dict) -> None:
        for program in (BLANKER, PHASER, DAC):
            program.load(pins)
        for machine in self._guards + self._players:
            machine.set_clock(_CLOCK_HZ)
        self._blanker.wire(set_pins=(pins["blank"], pins["mode"]), jmp_pin=pins["due"])
        self._phaser.wire(out_pins=(pins["cathodic"], pins["anodic"]))
        clock, select, data = pins["dac_sck"], pins["dac_cs"], pins["dac_din"]
        self._dac.wire(out_pins=(data,), side_pins=(clock, select), high=(select,))
        for gpio in (clock, select, data):
            self._dac.connect(Pin(gpio))

    def enable(self) -> None:
        self._queued = self._fed = self._finished = 0
        self._trigger.cancel()
        for machine in self._players:
            machine.reset()
        for machine in self._guards:
            machine.reset(BLANKER_GUARD)
        self._blanker.execute(pio.SET_PINS)
        self._phaser.execute(pio.MOV_PINS_NULL)
        mem32[self._flags] = _ALL_FLAGS
        for machine in self._guards:
            machine.start()
        for machine in self._players:
            machine.start()
        for pin in self._outputs.sequenced:
            self._blanker.connect(pin)
        self._enabled = True
        self._outputs.high_voltage.on()

    def queue(self, pulse: hal.Pulse) -> None:
        if pulse.anodic_first:
            first, cathodic_code, anodic_code = _ANODIC, pulse.code2, pulse.code1
        else:
            first, cathodic_code, anodic_code = _CATHODIC, pulse.code1, pulse.code2
        words, at = self._words, _WORDS * (self._queued % hal.QUEUE_PULSES)
        words[at] = _DAC_ZERO | cathodic_code << 16 | anodic_code
        words[at + 1] = (
            first
            | (pulse.phase1_us - _PHASE_OVERHEAD_US) << 2
            | (pulse.phase2_us - _PHASE_OVERHEAD_US) << 12
            | pulse.gap_us << 22
        )
        pre_blank = pulse.pre_blank_us - _BLANK_OVERHEAD_US
        words[at + 2] = pre_blank | (pulse.post_blank_us - _BLANK_OVERHEAD_US) << 14
        words[at + 3] = pulse.tick
        self._queued += 1
        self._feed()

    def _feed(self) -> None:
        words = self._words
        while self._fed < min(self._queued, self._finished + _DEPTH) and self._trigger.has_room():
            at = _WORDS * (self._fed % hal.QUEUE_PULSES)
            self._dac.put(words[at])
            self._phaser.put(words[at + 1])
            self._blanker.put(words[at + 2])
            self._trigger.add(words[at + 3])  # last, so that a pulse is whole before it can be due
            self._fed += 1

    def finished(self) -> int:
        if self._enabled:
            self._finished += self._blanker.drain()
            self._feed()
        return self._finished

    def safe(self) -> None:
        self._outputs.safe()
        self._queued = self._fed
        self.finished()
        self._enabled = False
        self._trigger.cancel()
        self._dac.reset()
        self._dac.put(_DAC_ZERO)
        self._dac.start()

    def emergency_stop(self) -> bool:
        return self._stop.tripped() if self._enabled else self._stop.active()

    def compliance_fault(self) -> bool:
        return self._compliance.tripped()
