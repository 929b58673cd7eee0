"""What gazebo.launch.py starts for a world."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from pathlib import Path

from adaptive_sampling.errors import InputError, unknown
from adaptive_sampling.mission.file import load_mission


@dataclass(frozen=True)
class Simulation:
    gz_args: str  # for `gz sim`, through a shell
    bridge: str
    mission: str


def simulation(config: Path, world: str, mission: str = "", gui: bool = True) -> Simulation:
    """`world` is the name of a world in `config`, which has a mission of its own, or a file.

    A bad world or mission raises before Gazebo is started.
    """
    shipped = {path.stem: path for path in config.glob("*.sdf")}
    file = shipped.get(world) or Path(world).expanduser().absolute()
    if not file.is_file():
        raise InputError(
            f"{file}: no such file" if file.suffix else unknown("world", world, shipped)
        )
    if not mission and world not in shipped:
        raise InputError(f"{file}: a world of your own needs a mission:=FILE")
    plan = Path(mission).expanduser().absolute() if mission else config / f"gazebo_{world}.yaml"
    load_mission(plan)
    arguments = ["-r", *([] if gui else ["-s"]), str(file)]
    return Simulation(shlex.join(arguments), str(config / "gazebo_bridge.yml"), str(plan))
