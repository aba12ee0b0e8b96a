"""Jinja, for the bundled templates and for a study's own, which runs in a sandbox."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from jinja2 import (
    BytecodeCache,
    Environment,
    FileSystemLoader,
    StrictUndefined,
    TemplateNotFound,
    TemplateSyntaxError,
)
from jinja2.bccache import Bucket
from jinja2.sandbox import ImmutableSandboxedEnvironment

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.report import horizon, wording
from pvsa_spec.resources import bundled
from pvsa_spec.resources.generated import keep_generated, read_generated, stamp
from pvsa_spec.results.layout import is_audit
from pvsa_spec.spec.study import Study

_OWN_CODE = "<template>"
"""The file name that Jinja gives to a template made from text."""


class _Compiled(BytecodeCache):
    """Keeps the bundled templates compiled. Jinja itself sees to changes in their text."""

    def __init__(self) -> None:
        self._folder = Path(
            f"templates-{version('jinja2')}-{stamp(Path(__file__).parent.glob('*.py'))}"
        )

    def load_bytecode(self, bucket: Bucket) -> None:
        if content := read_generated(self._folder / bucket.key):
            bucket.bytecode_from_string(content)

    def dump_bytecode(self, bucket: Bucket) -> None:
        keep_generated(self._folder / bucket.key, bucket.bytecode_to_string())

    def get_cache_key(self, name: str, filename: str | None = None) -> str:
        """Jinja's own fails on a path that is not UTF-8."""
        return super().get_cache_key(name, ascii(filename))


@cache
def environment(sandboxed: bool, for_audit: bool = False) -> Environment:
    """A template can read the bundled templates and what it is given. Text is always escaped."""
    folders = [bundled("templates") / "audit_alone"] * for_audit + [bundled("templates")]
    made = (ImmutableSandboxedEnvironment if sandboxed else Environment)(
        loader=FileSystemLoader(folders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=None if sandboxed else _Compiled(),  # code for the sandbox is another
    )
    made.filters |= wording.FILTERS
    made.filters |= {f.__name__: f for f in (horizon.taken, horizon.taken_by, horizon.worst_of)}
    return made


@dataclass(frozen=True)
class Template:
    """A user's template. Whatever goes wrong in it is a mistake in the input."""

    text: str
    file: str

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            template = cls(path.read_text(encoding="utf-8-sig"), str(path))
        except (OSError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise InputError(Problem(f"cannot be read: {cause}.", str(path))) from None
        with template._blamed():
            environment(sandboxed=True).from_string(template.text)
        return template

    def render(self, context: Mapping[str, Any]) -> str:
        with self._blamed():
            made = environment(sandboxed=True, for_audit=is_audit(context["summary"]))
            return made.from_string(self.text).render(context)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except TemplateSyntaxError as error:
            raise InputError(Problem(str(error.message), self.file, error.lineno)) from None
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = next((f.lineno for f in reversed(frames) if f.filename == _OWN_CODE), None)
            message = f"the template failed: {str(error).rstrip('.')}."
            if isinstance(error, TemplateNotFound):
                message = f"{error.name} is not one of pvsa's templates, and no other can be read."
            raise InputError(Problem(message, self.file, line)) from None


def study_template(study: Study) -> Template | None:
    if study.report.template is None:
        return None
    path = Path(study.report.template)
    if not path.is_file():
        message = f"{path} does not exist. Paths are relative to the file that holds them."
        raise InputError(study.problem(("report", "template"), message))
    return Template.read(path)
