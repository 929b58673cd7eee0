from __future__ import annotations

from pathlib import Path

import click

from adaptive_sampling.cli.arguments import PATH, out_folder


@click.command("run")
@click.argument("mission", type=PATH, metavar="MISSION.yaml")
@out_folder
def command(mission: Path, out: Path) -> None:
    """Run a mission in this process; no ROS needed.

    Ctrl-C stops the machine and writes the results so far, and `resume` continues from there.
    """
    from adaptive_sampling.cli import survey
    from adaptive_sampling.mission.file import load_mission

    survey.start(load_mission(mission), out)
