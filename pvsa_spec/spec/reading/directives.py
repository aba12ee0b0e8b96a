"""The keys that say which other files to read. Loading resolves them, so a `Study` has none."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pvsa_spec.spec.base import Model, Name, Positive

Path = Annotated[str, Field(min_length=1)]


class TableSource(Model):
    """A CSV or xlsx table, and how to read it."""

    path: Path
    """Where the file is."""
    sheet: Name | None = None
    """The sheet of a workbook. Needed where more than one has a table."""
    encoding: str | None = None
    """The code page of a table or list that is not Unicode, such as `cp1252`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only where no number in the table shows it."""
    columns: dict[Name, Name] = Field(default_factory=dict)
    """The table's own headings, each with the heading that it stands for."""
    ignore: list[Name] = Field(default_factory=list)
    """Headings of columns that are not to be read."""


class IncludedFile(TableSource):
    """A file of entries: YAML, a table, or a PSS/E contingency list, as its ending tells."""

    defaults: dict[Name, Any] = Field(default_factory=dict)
    """Values by heading, for cells that are empty and columns that are absent."""
    base_kv: Positive | None = None
    """The voltage that is 1 pu, for rows in kV that have no `base_kv` of their own."""
    subsystems: Path | None = None
    """The PSS/E .sub file that a contingency list refers to."""
    skip: list[Name] = Field(default_factory=list)
    """Contingencies of the list that are not to be read."""


def _listed(value: object) -> object:
    items = value if isinstance(value, list) else [value]
    return [{"path": item} if isinstance(item, str) else item for item in items]


Sources = Annotated[
    list[IncludedFile],
    BeforeValidator(
        _listed, json_schema_input_type=Path | IncludedFile | list[Path | IncludedFile]
    ),
]


class Include(Model):
    """Files of entries, by the section that they fill. The study's own entries merge over them."""

    plants: Sources = Field(default_factory=list)
    """For `network.plants`."""
    shunts: Sources = Field(default_factory=list)
    """For `network.shunts`."""
    conditions: Sources = Field(default_factory=list)
    """They come before the conditions that the file itself adds."""
    protected_outputs: Sources = Field(default_factory=list)
    """Relay settings."""
    events: Sources = Field(default_factory=list)
    """Event libraries and contingency lists."""
    controls: Sources = Field(default_factory=list)
    """Controls for mitigation."""


class Directives(Model):
    """What a study file may hold besides the study."""

    extends: Path | list[Path] = Field(default_factory=list)
    """The study files that this one is merged over, in order. `null` removes an entry."""
    include: Include = Include()
    """Entries from other YAML files, tables and contingency lists."""
    resolved: bool = False
    """Marks the copy that is stored with results. There, `file` only records a series' source."""


DIRECTIVE_KEYS = tuple(Directives.model_fields)


def section_key(section: str) -> tuple[str, ...]:
    """Return the key path in a study of a section of `include`."""
    return ("network", section) if section in ("plants", "shunts") else (section,)
