"""What is kept with the generated code is used only if it is whole and up to date."""

from pathlib import Path

from jinja2 import DictLoader

from pvsa_spec.report.templating import environment
from pvsa_spec.resources.generated import keep_generated, read_generated


def test_a_damaged_file_counts_as_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PVSA_CACHE_DIR", str(tmp_path))
    keep_generated(name := Path("kind", tmp_path.name), b"content")
    assert read_generated(name) == b"content"
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-1])
    assert read_generated(name) is None


def test_a_changed_template_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("PVSA_CACHE_DIR", str(tmp_path))
    for text in ("first", "first", "second"):
        made = environment(sandboxed=False).overlay(loader=DictLoader({"page": text}))
        assert made.get_template("page").render() == text
    assert len(list(tmp_path.glob("templates-*/*"))) == 1
