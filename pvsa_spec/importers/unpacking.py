"""The files inside a folder, an archive or a compressed file, up to a limit on their size."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from pvsa_spec.errors import InputError, Problem

UNPACKED_CASE_BYTES = 1_000_000_000
COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
_DEEPEST, _CHUNK_BYTES = 4, 2**24


class Member(NamedTuple):
    name: str
    content: bytes

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()


def unpacked(path: Path, suffixes: tuple[str, ...]) -> list[Member]:
    """Return the files with one of `suffixes`. Archives within archives are opened too."""
    unpacker = _Unpacker(path, suffixes)
    files = (
        [file for file in sorted(path.rglob("*")) if file.is_file()] if path.is_dir() else [path]
    )
    members: list[Member] = []
    try:
        for file in files:
            name = file.relative_to(path).as_posix() if path.is_dir() else file.name
            if unpacker.wants(name):
                with file.open("rb") as stream:
                    members += unpacker.members(name, stream, file.stat().st_size, 0)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as e:
        message = f"it cannot be unpacked: {e}. Copy it again, or unpack it and name the result."
        raise InputError(Problem(message, str(path))) from None
    return members


class _Unpacker:
    def __init__(self, path: Path, suffixes: tuple[str, ...]) -> None:
        self.path, self.suffixes, self.left = path, suffixes, UNPACKED_CASE_BYTES

    def wants(self, name: str) -> bool:
        parts = PurePosixPath(name).parts
        is_litter = "__MACOSX" in parts or parts[-1].startswith("._")
        return not is_litter and name.lower().endswith((*self.suffixes, *COMPRESSED, ".zip"))

    def members(self, name: str, stream: IO[bytes], size: int, depth: int) -> Iterator[Member]:
        """`size` is what the container states, which lets most files be refused unread."""
        self._check(size)
        if depth > _DEEPEST:
            message = f"its archives are nested more than {_DEEPEST} deep. Unpack it first."
            raise InputError(Problem(message, str(self.path)))
        member = Member(name, self._read(stream))
        if member.suffix == ".zip":
            with zipfile.ZipFile(BytesIO(member.content)) as archive:
                entries = [e for e in archive.infolist() if e.filename and self.wants(e.filename)]
                self._check(sum(entry.file_size for entry in entries))
                for entry in entries:
                    with archive.open(entry) as inner:
                        yield from self.members(entry.filename, inner, entry.file_size, depth + 1)
        elif member.suffix in COMPRESSED:
            plain = name[: -len(member.suffix)]
            if plain and self.wants(plain):
                yield from self.members(plain, _decompressed(member), 0, depth + 1)
        else:
            yield member

    def _read(self, stream: IO[bytes]) -> bytes:
        chunks = []
        while chunk := stream.read(_CHUNK_BYTES):
            self._check(len(chunk))
            self.left -= len(chunk)
            chunks.append(chunk)
        return b"".join(chunks)

    def _check(self, size: int) -> None:
        if size > self.left:
            message = (
                f"it unpacks past the limit of {UNPACKED_CASE_BYTES // 10**6:,} MB. "
                "Leave out the diagram and geography profiles, or export a smaller area."
            )
            raise InputError(Problem(message, str(self.path)))


def _decompressed(member: Member) -> Any:
    if member.suffix == ".zst":
        return _Zstandard(member.content)
    modules: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
    return modules[member.suffix].open(BytesIO(member.content))


class _Zstandard:
    """Imported only when needed, and failing as the other streams do."""

    def __init__(self, content: bytes) -> None:
        import zstandard

        self._error = zstandard.ZstdError
        self._stream = zstandard.ZstdDecompressor().stream_reader(content, read_across_frames=True)

    def read(self, size: int) -> bytes:
        try:
            return self._stream.read(size)
        except self._error as error:
            raise OSError(error) from None
