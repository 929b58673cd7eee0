from typing import ClassVar

from stand_ins.machines.gantries import FakeMarlin, GantryBench


class Bench(GantryBench):
    faults: ClassVar = {
        "unplugged": "lost the port .* unplugged",
        "garbage": "garbled bytes",
        "ok_while_moving": "said ok, but is still moving",
        "alarm": "Printer halted",
    }

    def __init__(self, folder):
        super().__init__("marlin", FakeMarlin(folder / "tty"))
