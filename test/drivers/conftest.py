from contextlib import ExitStack, closing

import pytest


@pytest.fixture
def keep():
    """Have something closed when the test ends, the last one first."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))
