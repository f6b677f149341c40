"""An MCP4822 with LDAC tied low: a command of exactly 16 bits takes effect as CS rises."""


class Mcp4822:
    def __init__(self, on_change):
        self._on_change = on_change
        self._bits = []
        self.codes = [0, 0]  # outputs A and B, in steps of gain 1

    def clock_rose(self, data):
        self._bits.append(data)

    def select(self, level):
        bits, self._bits = self._bits, []
        if level and len(bits) == 16:
            output, _, gain_is_1, active, *code = bits
            steps = int("".join(str(int(bit)) for bit in code), 2)
            self.codes[output] = steps * (1 if gain_is_1 else 2) if active else 0
            self._on_change()
