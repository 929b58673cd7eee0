"""The missions in config/, cut short and pointed at a simulator."""

import yaml

from benchmarks.data import CHECKOUT

CONFIG = CHECKOUT / "config"


def example(name, folder, samples, mover=None, robot=None, **sections):
    """`mover` adds options, and `robot` and the other keys replace what the example has."""
    mission = yaml.safe_load((CONFIG / f"{name}.yaml").read_text())
    mission.update(stop={"samples": samples}, **sections)
    mission["robots"][0]["mover"].update(mover or {})
    mission["robots"][0].update(robot or {})
    (folder / "mission.yaml").write_text(yaml.safe_dump(mission))
    return folder / "mission.yaml"
