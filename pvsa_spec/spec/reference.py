"""The study reference, written from the JSON Schema.

In a checkout, `python -m pvsa_spec.spec.reference` rewrites both.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pvsa_spec.spec.reading.messages import either
from pvsa_spec.spec.schema import DEFINITIONS, PARTIAL, Schema, study_schema

COMMAND = "python -m pvsa_spec.spec.reference"
_INTRODUCTION = f"""\
# Study reference

Every key of a study file. [Study files](study-files.md) explains how files are merged and how
tables are read. This page and `schemas/study.schema.json` are generated from the models, by
`{COMMAND}`.

A key with neither a default nor the word *required* may be left out.
"""
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}


def generated_files() -> dict[str, str]:
    """Return the text of each generated file, by its path in the repository."""
    schema = study_schema()
    return {
        "schemas/study.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n",
        "docs/study-reference.md": _Page(schema["$defs"]).text(),
    }


class _Page:
    def __init__(self, definitions: Schema) -> None:
        self.definitions = definitions
        sections = definitions["Study"]["properties"]
        self.unions = {
            "Action": list(_named_forms(sections["conditions"]["additionalProperties"])),
            "Control": list(_named_forms(sections["controls"]["additionalProperties"])),
        }

    def text(self) -> str:
        sections: dict[str, str] = {}

        def add(name: str) -> None:
            if name not in sections:
                section = self._union(name) if name in self.unions else self._mapping(name)
                sections[name] = section
                for linked in re.findall(r"\[(\w+)\]\(#", section):
                    add(linked)

        add("Study")
        return "\n".join((_INTRODUCTION, *sections.values()))

    def _union(self, name: str) -> str:
        lines = [f"## {name}\n", "| `kind` | Keys |", "|---|---|"]
        for member in self.unions[name]:
            kinds = self._forms(self.definitions[member]["properties"]["kind"])
            lines.append(f"| {', '.join(kinds)} | {_link(member)} |")
        return "\n".join(lines) + "\n"

    def _mapping(self, name: str) -> str:
        definition = self.definitions[name]
        lines = [f"## {name}\n", f"{definition.get('description', '')}\n"]
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        properties = definition["properties"]
        for key in sorted(properties, key=lambda key: key != "kind"):
            value = properties[key]
            default = "*required*" if key in definition.get("required", ()) else _default(value)
            meaning = " ".join(value.get("description", "").split()).replace("|", r"\|")
            lines.append(f"| `{key}` | {either(self._forms(value))} | {default} | {meaning} |")
        return "\n".join(lines) + "\n"

    def _forms(self, schema: Schema) -> list[str]:
        if "anyOf" in schema:
            forms = [form for each in schema["anyOf"] for form in self._forms(each)]
            for name, members in self.unions.items():
                links = set(map(_link, members))
                if links <= set(forms):
                    forms = [_link(name) if form in links else form for form in forms]
            return list(dict.fromkeys(forms))
        if "$ref" in schema:
            name = schema["$ref"].removeprefix(DEFINITIONS)
            return [f"a part of a {_link('Study')}" if name.startswith(PARTIAL) else _link(name)]
        if "const" in schema or "enum" in schema:
            return [f"`{word}`" for word in schema.get("enum") or [schema["const"]]]
        return self._typed_forms(schema)

    def _typed_forms(self, schema: Schema) -> list[str]:
        match schema.get("type"):
            case "null":
                return []
            case "boolean":
                return ["`true`", "`false`"]
            case "number" | "integer" as kind:
                bounds = [
                    f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema
                ]
                return [f"{kind} {' and '.join(bounds)}".strip()]
            case "array" if schema.get("minItems") == schema.get("maxItems") == 2:
                return ["`[low, high]`"]
            case "array":
                return [f"list of {self._grouped(schema.get('items'))}"]
            case "object":
                return [f"names, each with {self._grouped(schema.get('additionalProperties'))}"]
        return ["text"]

    def _grouped(self, schema: object) -> str:
        forms = self._forms(schema) if isinstance(schema, dict) and schema else ["any value"]
        return forms[0] if len(forms) == 1 else f"({either(forms)})"


def _named_forms(schema: Schema) -> Iterator[str]:
    if "$ref" in schema:
        yield schema["$ref"].removeprefix(DEFINITIONS)
    for form in schema.get("anyOf", ()):
        yield from _named_forms(form)


def _link(name: str) -> str:
    return f"[{name}](#{name.lower()})"


def _default(schema: Schema) -> str:
    default = schema.get("default")
    if default is None or isinstance(default, dict):
        return ""
    return f"`{default if isinstance(default, str) else json.dumps(default)}`"


if __name__ == "__main__":
    for name, text in generated_files().items():
        path = Path(__file__).parents[2] / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
