import ast
from pathlib import Path

import swrbench

LAYERS = [
    "arrays", "errors", "files", "host", "problem", "conditions", "backends", "interface", "algorithms", "checks",
    "harness", "report", "cli", "__main__", "__init__",
]  # fmt: skip


def test_imports_go_one_way():
    root, upward = Path(swrbench.__file__).parent, []
    for path in root.rglob("*.py"):
        layer = LAYERS.index(path.relative_to(root).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for package, target, *_ in ([*(prefix + alias.name).split("."), ""] for alias in node.names):
                    if package == "swrbench" and target in LAYERS[layer + 1 :]:
                        upward.append(f"{path.relative_to(root)} imports {target}")
    assert upward == []
