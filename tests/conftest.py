import gc
import os
import signal
from pathlib import Path

import pytest

from stream.intake.lsl.loopback import confine_to_loopback

confine_to_loopback()
# A shell's background job ignores Ctrl-C, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

pytest_plugins = ["tests.support.server_fixtures", "tests.support.study_fixtures"]


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("ALTERNANS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs public recordings: point ALTERNANS_DATA at them (see docs/development.md)")
    return Path(folder)


@pytest.fixture
def no_garbage_collector():
    gc.disable()
    yield
    gc.enable()
