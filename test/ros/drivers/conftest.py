from contextlib import ExitStack, closing
from importlib import import_module

import pytest

from adaptive_sampling import Region, registry


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def bench(stack, tmp_path):
    """Start the bench with this name, from the mover contract."""
    return lambda name: stack.enter_context(
        closing(import_module(f"stand_ins.benches.{name}").Bench(tmp_path))
    )


@pytest.fixture
def make(stack):
    """Make a mover or sensor from its mission section, with a spinning node of its own."""
    from rclpy.node import Node

    from adaptive_sampling.ros.spinning import ros_context, spinning

    def make(kind, section, region=None, namespace="/", ros_args=(), **options):
        context = stack.enter_context(ros_context(["test", "--ros-args", *ros_args]))
        node = stack.enter_context(spinning(Node("driver", namespace=namespace, context=context)))
        options = {**section, **options}
        region = region or Region.box([0, 0], [6, 6])
        part = registry.make(kind, options.pop("name"), options, region=region, node=node)
        return stack.enter_context(closing(part))

    return make
