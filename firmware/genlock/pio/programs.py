"""The PIO programs, for every runtime.

Each is (side-set pins, words). The comments are the source: a test assembles them and compares.
Side-set is always optional, jump targets count from the program's start, and `pin 0` is the
state machine's input pin.
"""

# Time stamps. X counts down once in two cycles on every path, and is pushed at each falling
# edge of the jump pin.
STAMP = 0, (
    0x0041,  # high:         jmp x-- high_2
    0x00C0,  # high_2:       jmp pin high
    0x0043,  #               jmp x-- push_it
    0x403E,  # push_it:      in x, 30
    0x0045,  # low:          jmp x-- low_2
    0x00C0,  # low_2:        jmp pin high
)  # fmt: skip

# The coast reflex. Its pins are COAST level and /OE, and Y holds what they become at mid-line.
# An edge before the acceptance time, or none by its end, trips it into coast. It lets go only half
# a line after an edge that was itself on time. By then the PLL has seen both H and its divider,
# so the detector cannot start between the two and pump for a whole line.
# OSR: half of the time until acceptance. ISR: how long acceptance lasts. Two cycles a count.
REFLEX = 2, (
    0x00CB,  # late_half_2:  jmp pin late_half
    0xF441,  # trip:         set y, 1 side 1
    0x20A0,  #               wait 1 pin 0
    0x00CE,  # accept_2:     jmp pin accept
    0x2044,  #               wait 0 irq 4
    0xA027,  #               mov x, osr
    0x00C8,  # pulse:        jmp pin early_half
    0x0046,  #               jmp x-- pulse
    0x0050,  # early_half:   jmp x-- early_half_2
    0xA002,  #               mov pins, y
    0xA027,  #               mov x, osr
    0x0040,  # late_half:    jmp x-- late_half_2
    0xE040,  #               set y, 0
    0xA026,  #               mov x, isr
    0x0043,  # accept:       jmp x-- accept_2
    0x0001,  #               jmp trip
    0x00C8,  # early_half_2: jmp pin early_half
)  # fmt: skip

# The coast window. It raises COAST and parks the reflex on IRQ 4, and frees it again, each time
# at an H edge, so the reflex keeps its timing and does the releasing. `gpio 0` stands for V.
# Y: cycles from V until it closes. OSR: cycles from then until it opens.
WINDOW = 2, (
    0x3480,  #               wait 1 gpio 0 side 1
    0x2000,  #               wait 0 gpio 0
    0xA022,  #               mov x, y
    0x0043,  # after:        jmp x-- after
    0x2020,  #               wait 0 pin 0
    0xC044,  #               irq clear 4
    0xA027,  #               mov x, osr
    0x0047,  # closed:       jmp x-- closed
    0x20A0,  #               wait 1 pin 0
    0xC004,  #               irq 4
    0x2020,  #               wait 0 pin 0
)  # fmt: skip

# One output pulse, a clock wide, for every OSR + 1 rising edges. With a huge OSR it is the LOCK DET
# counter.
DIVIDE = 1, (
    0xB827,  #               mov x, osr side 1
    0x2020,  # edge:         wait 0 pin 0
    0x20A0,  #               wait 1 pin 0
    0x1041,  #               jmp x-- edge side 0
)  # fmt: skip

# Like STAMP, but for every OSR + 1 edges. Each push costs X one count.
PERIOD = 0, (
    0x0041,  # high:         jmp x-- high_2
    0x00C0,  # high_2:       jmp pin high
    0x0043,  #               jmp x-- count
    0x0086,  # count:        jmp y-- low
    0x403E,  #               in x, 30
    0xA047,  #               mov y, osr
    0x0047,  # low:          jmp x-- low_2
    0x00C0,  # low_2:        jmp pin high
)  # fmt: skip

# Counts from H's falling edge to the next rising edge of the jump pin.
PHASE = 0, (
    0x20A0,  #               wait 1 pin 0
    0x2020,  #               wait 0 pin 0
    0xA02B,  #               mov x, ~null
    0x0044,  # high:         jmp x-- high_2
    0x00C3,  # high_2:       jmp pin high
    0x00C7,  # low:          jmp pin done
    0x0045,  #               jmp x-- low
    0x403E,  # done:         in x, 30
)  # fmt: skip

# The line selector. `gpio 0` stands for V, and the jump pin is ODD/EVEN. The two jumps after the
# delay are pointed at `field` for a field that is not wanted.
# Y: cycles to wait after V. ISR + 1: H edges until the pulse. OSR + 1: its length in lines.
TRIGGER = 1, (
    0x3080,  # field:        wait 1 gpio 0 side 0
    0x2000,  #               wait 0 gpio 0
    0xA022,  #               mov x, y
    0x0043,  # delay:        jmp x-- delay
    0x00C6,  #               jmp pin wanted
    0x0006,  #               jmp wanted
    0xA026,  # wanted:       mov x, isr
    0x20A0,  # before:       wait 1 pin 0
    0x2020,  #               wait 0 pin 0
    0x0047,  #               jmp x-- before
    0xB827,  #               mov x, osr side 1
    0x20A0,  # during:       wait 1 pin 0
    0x2020,  #               wait 0 pin 0
    0x004B,  #               jmp x-- during
)  # fmt: skip

# H from composite sync: a low pulse of ISR cycles at a falling edge, then deaf for OSR cycles.
REBUILD = 1, (
    0x20A0,  #               wait 1 pin 0
    0x2020,  #               wait 0 pin 0
    0xB026,  #               mov x, isr side 0
    0x0043,  # pulse:        jmp x-- pulse
    0xB827,  #               mov x, osr side 1
    0x0045,  # deaf:         jmp x-- deaf
)  # fmt: skip
