"""Two hosts, as network namespaces made here, joined by a link that loses packets and is cut."""

import os
import shutil
import subprocess
import time
import uuid

import pytest
from stand_ins.missions import eventually, stored, write_mission
from stand_ins.witness import lost, readings, witnessed

pytest.importorskip("rclpy", reason="needs ROS 2; see `make test`")

# The namespaces hold nothing but the link, so discovery cannot leave them. Shared memory would
# go round it.
ON_THE_LINK = ["env", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@pytest.fixture
def hosts():
    names = [f"as_{uuid.uuid4().hex[:8]}" for _ in range(2)]
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs iproute2 and nftables")
    if os.geteuid() or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("needs the right to make network namespaces")
    try:
        ip(f"netns add {names[1]}")
        ip(f"link add name wire netns {names[0]} type veth peer name wire netns {names[1]}")
        for number, name in enumerate(names, start=1):
            ip(f"-n {name} address add 192.0.2.{number}/24 dev wire")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set wire up")
            ip(f"-n {name} route add 224.0.0.0/4 dev wire")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


def drop(hosts, percent):
    rules = f"""
        flush ruleset
        table inet loss {{
            chain incoming {{
                type filter hook input priority 0
                iifname "wire" numgen random mod 100 <= {percent - 1} drop
            }}
        }}
    """
    for name in hosts:
        subprocess.run(
            ["ip", "netns", "exec", name, "nft", "-f", "-"], input=rules, text=True, check=True
        )


@pytest.mark.timeout(600)
def test_robots_stop_when_the_link_is_cut_and_then_go_on(hosts, spawn, tmp_path, monkeypatch):
    robots = witnessed(tmp_path, monkeypatch, time_scale=0.1, names=("ann", "bob"))
    mission, out = write_mission(tmp_path, robots=robots, stop={"samples": 300}), tmp_path / "run"

    def start(host, kind, *arguments):
        prefix = ["ip", "netns", "exec", host, *ON_THE_LINK]
        arguments = ["--ros-args", "-p", f"mission:={mission}", *arguments]
        return spawn("adaptive_sampling.ros.main", kind, *arguments, prefix=prefix)

    drop(hosts, 20)
    for robot in robots:
        start(hosts[1], "driver", "-r", f"__ns:=/{robot['name']}")
    settings = [f"out:={out}", "autostart:=true", "exit_when_done:=true", "driver_timeout:=120"]
    planner = start(
        hosts[0], "planner", *(word for setting in settings for word in ("-p", setting))
    )
    eventually(lambda: len({sample.robot for sample in stored(out)}) == 2, timeout=200)

    def cut_with_readings_under_way():
        before = len(readings(tmp_path))
        eventually(lambda: len(readings(tmp_path)) > before, timeout=100)
        drop(hosts, 100)
        time.sleep(2)
        return len(stored(out)) < len(readings(tmp_path)) or drop(hosts, 20)

    eventually(cut_with_readings_under_way, timeout=200)
    time.sleep(13)
    at_rest = len(readings(tmp_path))
    time.sleep(15)
    assert len(stored(out)) < len(readings(tmp_path)) == at_rest < 300
    drop(hosts, 20)

    assert planner.wait(300) == 0
    assert len(stored(out)) == 300
    assert not lost(tmp_path, out)
