import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "pcid_monitor"
TOP_DOWN = "__main__ cli local notify daemon broker observe __init__ library settings report inputs monitor pcid"
TOP_DOWN = [*TOP_DOWN.split(), "support", "errors"]
NAMED_TUPLE_API = ("_make", "_replace")  # Public, despite the underscore.
PUBLIC_KAFKA = re.compile(r"kafka\.(\w+|(admin|errors|partitioner)\.\w+|net\.sasl\.oauth\.AbstractTokenProvider)")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for parts in (name.split(".") for name in imports(path)):
            if parts[0] == "pcid_monitor" and parts[1] in TOP_DOWN:
                assert TOP_DOWN.index(parts[1]) >= TOP_DOWN.index(layer), (path, parts)
            assert parts[0] != "kafka" or layer in ("daemon", "broker", "notify"), path
            assert parts[0] != "time" or layer not in ("monitor", "pcid"), path


def test_only_the_workarounds_touch_private_parts():
    for path in PACKAGE.rglob("*.py"):
        if "workarounds" not in path.parts:
            assert all(PUBLIC_KAFKA.fullmatch(name) for name in imports(path) if name.startswith("kafka.")), path
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Attribute) and re.match(r"_[a-z]", node.attr):
                    assert ast.unparse(node.value) in ("self", "os") or node.attr in NAMED_TUPLE_API, (path, node.attr)


def test_no_folder_holds_more_than_fifteen_modules():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert len(list(folder.glob("[!_]*.py"))) <= 15, folder


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import pcid_monitor; pcid_monitor.detect(range(9), unit='deg')", {"kafka", "matplotlib"}),
        ("import pcid_monitor; pcid_monitor.replay(range(9), unit='deg')", {"kafka", "matplotlib", "pandas"}),
        ("import pcid_monitor.cli.app", {"kafka", "matplotlib", "numba", "numpy"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True)
    assert not unwanted & set(loaded.split())
