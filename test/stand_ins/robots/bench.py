"""What the ROS movers' benches share."""

from stand_ins.bench import MoverBench

# Time-outs that a busy computer does not reach.
PATIENT = {"timeout": 60, "pose_timeout": 3}


class SimulatedBench(MoverBench):
    """A subclass starts `simulation`."""

    def truth(self):
        return self.simulation.body.position[: len(self.far)]

    def moving(self):
        return self.simulation.body.moving

    def crawl(self):
        self.simulation.real_time = True

    def repair(self):
        self.simulation.real_time = False

    def close(self):
        self.simulation.close()
