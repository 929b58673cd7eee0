"""Starting the graph: the demo, the launch file, and the function behind both."""

import json
import os
import runpy
import subprocess
from pathlib import Path

import pytest
from stand_ins.missions import write_mission

from adaptive_sampling.ros.graph import survey_nodes
from benchmarks.data import CHECKOUT

NO_ROS = "needs ROS 2; see `make test`"


def test_a_mission_needs_a_planner_an_estimator_and_a_driver_for_each_robot(tmp_path):
    sensor = {"name": "sim", "field": "hills.npy"}
    robots = [{"name": name, "mover": "sim", "sensor": sensor} for name in ("ann", "bob")]
    specs = survey_nodes(str(write_mission(tmp_path, robots=robots)), "out", autostart=False)
    assert [(spec.executable, spec.namespace) for spec in specs] == [
        ("planner_node", ""),
        ("estimator_node", ""),
        ("driver_node", "ann"),
        ("driver_node", "bob"),
    ]
    assert specs[0].parameters["out"] == str(Path.cwd() / "out")


def test_the_launch_file_declares_its_arguments():
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS 2 installation")
    launch = runpy.run_path(CHECKOUT / "launch/survey.launch.py")["generate_launch_description"]()
    names = {argument.name for argument in launch.get_launch_arguments()}
    assert names >= {"mission", "out", "autostart", "rviz"}


def test_the_demo_maps_the_terrain_and_says_where_the_results_are(spawn, tmp_path):
    pytest.importorskip("rclpy", reason=NO_ROS)
    own_domain = {**os.environ, "ROS_DOMAIN_ID": "101"}  # it uses no namespace
    demo = spawn(
        "adaptive_sampling.ros.demo", CHECKOUT / "config/demo.yaml", cwd=tmp_path, env=own_domain
    )
    assert demo.wait(280) == 0

    (folder,) = (tmp_path / "runs").iterdir()
    summary = json.loads((folder / "summary.json").read_text())
    assert {"journal.sqlite", "samples.csv", "map.png"} <= {path.name for path in folder.iterdir()}
    assert summary["mae"] < 50  # a flat map at the median height is out by 130 m
    for text in ("100%", f"{summary['mae']:.4g}", f"{summary['distance']:,.0f}", str(folder)):
        assert text in demo.log.read_text()


def test_an_installed_node_without_the_interfaces_says_what_to_type(tmp_path):
    index = pytest.importorskip("ament_index_python", reason=NO_ROS)
    prefix = Path(index.get_package_prefix("adaptive_sampling"))
    paths = [
        p for p in os.environ["PYTHONPATH"].split(":") if "adaptive_sampling_interfaces" not in p
    ]
    node = subprocess.run(
        [prefix / "lib/adaptive_sampling/planner_node"],
        env={**os.environ, "PYTHONPATH": ":".join(paths)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert node.returncode == 2
    assert "colcon build --paths" in node.stderr
