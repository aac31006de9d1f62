"""IV files as they were read and judged. Nothing here touches Qt's objects, so it runs in the background."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from labctl.curves import AmbiguousFile, Curve, FilesRead, Preview, read_files
from labctl.curves.reading.options import ReadOptions
from labctl.errors import InputError
from labctl.gui.views.curves.judged import Judged

Options = Mapping[str, Any]

_FLAG = re.compile(rf"(?<= )--({'|'.join(one.name.replace('_', '-') for one in fields(ReadOptions))})\b")


@dataclass(frozen=True)
class OpenedFile:
    path: Path
    curves: Sequence[Judged] = ()  # none too if its sweep was joined to another file's
    error: InputError | None = None
    preview: Preview | None = None
    options: Options = field(default_factory=dict)

    @property
    def problem(self) -> str:
        if isinstance(self.error, AmbiguousFile):
            return "\n".join(
                f"{question.doubt[:1].upper()}{question.doubt[1:]}." for question in self.error.questions
            )
        return without_flags(str(self.error or "").replace(str(self.path), self.path.name))


@dataclass(frozen=True)
class Opened:
    files: Sequence[OpenedFile] = ()
    skipped: Sequence[Path] = ()
    folder: str = ""  # that they share, with its last separator
    read_v: float | None = None

    @classmethod
    def of(cls, paths: Sequence[Path], read_v: float | None) -> "Opened":
        read = read_files([path.absolute() for path in paths])
        folders = [path.parent.parts for path in (*read.previews, *read.by_file, *read.errors)]
        shared = [
            parts[0] for parts in takewhile(lambda parts: len(set(parts)) == 1, zip(*folders, strict=False))
        ]
        blank = cls((), read.skipped, f"{Path(*shared)}{os.sep}" if shared[1:] else "", read_v)
        return replace(blank, files=blank._files(read, {}))

    def like(self, file: OpenedFile) -> list[OpenedFile]:
        """Those with the same columns, itself among them."""
        headings = file.preview and file.preview.headings
        return [one for one in self.files if one.preview and one.preview.headings == headings]

    def read_again(self, file: OpenedFile, options: Options, alike_too: bool) -> "Opened":
        """All that are alike are read, since the halves of a loop may be joined across files."""
        wanted = {
            one.path: options if alike_too or one.path == file.path else one.options
            for one in self.like(file)
        }
        new: dict[Path, OpenedFile] = {}
        for chosen in {repr(one): one for one in wanted.values()}.values():
            read = read_files([path for path in wanted if wanted[path] == chosen], **chosen)
            new |= {one.path: one for one in self._files(read, chosen)}
        return replace(self, files=[new.get(one.path, one) for one in self.files])

    def judged_at(self, read_v: float | None) -> "Opened":
        blank = replace(self, read_v=read_v)
        files = [replace(one, curves=[blank._judged(old.curve) for old in one.curves]) for one in self.files]
        return replace(blank, files=files)

    def _files(self, read: FilesRead, options: Options) -> list[OpenedFile]:
        return [
            OpenedFile(
                path,
                list(map(self._judged, read.by_file.get(path, ()))),
                read.errors.get(path),
                read.previews.get(path),
                options,
            )
            for path in dict.fromkeys((*read.previews, *read.by_file, *read.errors))
            if path not in read.skipped
        ]

    def _judged(self, curve: Curve) -> Judged:
        return Judged.of(curve, curve.name.replace(self.folder, ""), self.read_v)


def without_flags(text: str) -> str:
    """The reader names the command's options, which the dialog has as fields."""
    return _FLAG.sub(
        lambda flag: f'"{flag[1].replace("-", " ").capitalize()}"',
        f" {text}".replace(" --no-join", " --join"),
    )[1:]
