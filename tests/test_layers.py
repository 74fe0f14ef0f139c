"""The package's layout, as docs/developing.md gives it."""

import ast
import re
from pathlib import Path

import swrbench

ROOT = Path(swrbench.__file__).parent
LAYERS = [
    "arrays", "grouping", "errors", "numerals", "files", "host", "problem", "conditions", "backends", "interface",
    "algorithms", "solver", "checks", "records", "launch", "measure", "campaign", "paper", "analysis", "report",
    "cli", "harness", "__main__", "__init__",
]  # fmt: skip


def test_imports_go_one_way():
    upward = []
    for path in ROOT.rglob("*.py"):
        layer = LAYERS.index(path.relative_to(ROOT).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for package, target, *_ in ([*(prefix + alias.name).split("."), ""] for alias in node.names):
                    if package == "swrbench" and target in LAYERS[layer + 1 :]:
                        upward.append(f"{path.relative_to(ROOT)} imports {target}")
    assert upward == []


def test_the_manual_lists_the_packages_in_order():
    manual = (Path(__file__).parents[1] / "docs/developing.md").read_text(encoding="utf-8")
    packages = [layer for layer in LAYERS if (ROOT / layer).is_dir()]
    assert re.findall(r"^\| `(\w+)/` \|", manual, re.M) == packages
