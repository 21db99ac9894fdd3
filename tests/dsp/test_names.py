import ast
from collections import Counter
from pathlib import Path

import dsp


def test_no_two_constants_share_a_name():
    modules = [ast.parse(path.read_bytes()) for path in Path(dsp.__file__).parent.rglob("*.py")]
    targets = [line.targets[0] for module in modules for line in module.body if isinstance(line, ast.Assign)]
    counts = Counter(node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name))
    assert counts["RATE_HZ"] == 1
    assert [name for name, count in counts.items() if count > 1 and name[0].isupper()] == []
