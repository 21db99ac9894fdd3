"""For tests that need namespaces of their own."""

import pytest

from benchmarks._hosts import why_no_hosts

needs_namespaces = pytest.mark.skipif(bool(why_no_hosts()), reason=why_no_hosts())
