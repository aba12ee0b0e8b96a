"""What keeps the code easy to find one's way in. import-linter holds the layers."""

import ast
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "pvsa_spec"
SOURCES = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}


def test_each_class_name_is_defined_once():
    nodes = (node for text in SOURCES.values() for node in ast.walk(ast.parse(text)))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_package_or_folder_is_crowded():
    lines = Counter()
    for path, text in SOURCES.items():
        lines[path.relative_to(PACKAGE).parts[0]] += text.count("\n")
    assert max(lines.values()) <= lines.total() / 4
    assert max(Counter(path.parent for path in SOURCES).values()) <= 18


def test_the_guides_name_only_files_that_exist():
    for page in (ROOT / "CONTRIBUTING.md", ROOT / "docs" / "architecture.md"):
        named = re.findall(r"`([\w/]+/[\w.]*)`", page.read_text(encoding="utf-8"))
        assert len(named) > 10
        assert [n for n in named if not ((ROOT / n).exists() or (PACKAGE / n).exists())] == []
