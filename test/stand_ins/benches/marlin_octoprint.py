from stand_ins.machines.gantries import GantryBench
from stand_ins.machines.virtual_printer import VirtualPrinter


class Bench(GantryBench):
    def __init__(self, folder):
        printer = VirtualPrinter(folder / "tty")
        super().__init__("marlin", printer, speed=0.06, limits=[[0, 0], [0.22, 0.22]])
