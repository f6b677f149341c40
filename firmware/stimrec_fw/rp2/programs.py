"""The PIO programs. Made by tools/generate_pio.py from firmware/pio: do not edit."""

from .pio import Program

# fmt: off
IRQ_FRAME_READ = 4

READER = Program(
    block=0,
    origin=0,
    wrap_target=0,
    wrap=14,
    side_bits=1,
    side_optional=False,
    code=(
        (0xA0E2, None),  # mov osr, y side 0
        (0x4F30, None),  # in x, 16 side 0 [15]
        (0x6F02, None),  # out pins, 2 side 0 [15]
        (0x7028, None),  # out x, 8 side 1
        (0x4001, None),  # in pins, 1 side 0
        (0x1044, None),  # jmp x-- bit side 1
        (0x4F01, None),  # in pins, 1 side 0 [15]
        (0xEF03, None),  # set pins, 3 side 0 [15]
        (0x00E1, None),  # jmp !osre chip side 0
        (0xC104, None),  # irq 4 side 0 [1]
        (0x602C, None),  # out x, 12 side 0
        (0x00CE, None),  # jmp pin quiet side 0
        (0xAF42, None),  # nop side 0 [15]
        (0x0F00, None),  # jmp frame side 0 [15]
        (0x004B, None),  # jmp x-- poll side 0
    ),
)
READER_CHIP = 1

TRIGGER = Program(
    block=0,
    origin=15,
    wrap_target=15,
    wrap=24,
    side_bits=2,
    side_optional=True,
    code=(
        (0x20C4, None),  # wait 1 irq 4
        (0x1892, None),  # jmp y-- counted side 1
        (0xA046, None),  # mov y, isr
        (0x00F6, None),  # jmp !osre compare
        (0xA025, None),  # mov x, status
        (0x004F, None),  # jmp x-- count
        (0x8080, None),  # pull noblock
        (0xA027, None),  # mov x, osr
        (0x00AF, None),  # jmp x!=y count
        (0x7060, None),  # out null, 32 side 0
    ),
)

DAC = Program(
    block=0,
    origin=25,
    wrap_target=25,
    wrap=31,
    side_bits=3,
    side_optional=True,
    code=(
        (0x98A0, None),  # pull block side 2
        (0xF02F, None),  # set x, 15 side 0
        (0x7001, None),  # out pins, 1 side 0
        (0x145B, None),  # jmp x-- bit side 1
        (0x18FA, None),  # jmp !osre command side 2
        (0x2080, "mode"),  # wait 1 gpio mode
        (0x2000, "mode"),  # wait 0 gpio mode
    ),
)

IRQ_HALT = 4
IRQ_PHASES_BEGIN = 5
IRQ_PHASES_OVER = 6

BLANKER = Program(
    block=1,
    origin=0,
    wrap_target=0,
    wrap=15,
    side_bits=0,
    side_optional=False,
    code=(
        (0x602E, None),  # out x, 14
        (0x2000, "due"),  # wait 0 gpio due
        (0x2080, "adc_drdy"),  # wait 1 gpio adc_drdy
        (0x2000, "adc_drdy"),  # wait 0 gpio adc_drdy
        (0x00D1, None),  # jmp pin halt
        (0x2044, None),  # wait 0 irq 4
        (0xE201, None),  # set pins, 1 [2]
        (0x0447, None),  # jmp x-- pre_blank [4]
        (0xF803, None),  # set pins, 3 [24]
        (0xC005, None),  # irq 5
        (0x602E, None),  # out x, 14
        (0x38C6, None),  # wait 1 irq 6 [24]
        (0xE401, None),  # set pins, 1 [4]
        (0x044D, None),  # jmp x-- post_blank [4]
        (0xE000, None),  # set pins, 0
        (0x8020, None),  # push block
        (0x20A0, None),  # wait 1 pin 0
        (0xC024, None),  # irq wait 4
    ),
)
BLANKER_GUARD = 16
BLANKER_HALT = 17

PHASER = Program(
    block=1,
    origin=18,
    wrap_target=18,
    wrap=30,
    side_bits=0,
    side_optional=False,
    code=(
        (0x60C2, None),  # out isr, 2
        (0x602A, None),  # out x, 10
        (0x604A, None),  # out y, 10
        (0x37C5, None),  # wait 1 irq 5 [23]
        (0xA306, None),  # mov pins, isr [3]
        (0x0457, None),  # jmp x-- first [4]
        (0x6028, None),  # out x, 8
        (0xA003, None),  # mov pins, null
        (0x005F, None),  # jmp x-- longer
        (0xA40E, None),  # mov pins, ~isr [4]
        (0x049C, None),  # jmp y-- second [4]
        (0xB703, None),  # mov pins, null [23]
        (0xC006, None),  # irq 6
        (0x031A, None),  # jmp gap [3]
    ),
)
