"""What the loop, the journal and ROS cost when the machine costs nothing."""

import shutil
import subprocess
import sys
import time

from benchmarks.data import OUT
from benchmarks.processes import growth, ros_commands, running, tenths, terrain_mission

SAMPLES = 20_000


def rate(over_ros: bool, batch: int, samples: int) -> str:
    folder = OUT / "throughput"
    shutil.rmtree(folder, ignore_errors=True)
    mission = terrain_mission(folder, samples, {"name": "raster", "batch": batch})
    out = folder / "run"
    alone = {"planner": ["adaptive_sampling", "run", mission, "--out", out]}
    with running(ros_commands(mission, out) if over_ros else alone, folder / "log") as nodes:
        seconds = tenths(growth(out, samples, nodes["planner"]))
    return f"{samples / seconds.sum():9.0f} {seconds[-1] / seconds[0]:14.2f}"


def start_up(*arguments: str) -> float:
    times = []
    for _ in range(9):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return sorted(times)[4]


def main() -> None:
    print("An instant simulator, planner raster, journal on.")
    print("Targets over ROS: 2000 samples a second, and last tenth / first tenth at most 2.")
    print(f"{'':16} {'samples':>8} {'leg':>5} {'a second':>9} {'last / first':>14}")
    for batch, samples in ((1000, SAMPLES), (100, SAMPLES), (1, 2000)):
        for over_ros, name in ((False, "in process"), (True, "three processes")):
            print(f"{name:16} {samples:8} {batch:5} {rate(over_ros, batch, samples)}")
    ours, bare = start_up("-m", "adaptive_sampling", "--help"), start_up("-c", "")
    print(f"--help: {ours:.2f} s (target 0.5 s; bare Python: {bare:.2f} s)")


if __name__ == "__main__":
    main()
