"""A batch as a `library.describing.trees.Tree`."""

import io
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath, PurePosixPath
from typing import BinaryIO

from django.conf import settings
from django.db.models import QuerySet

from library.describing.trees import Version
from library.errors import Refusal
from library.models import Sidecar, Track


@dataclass(frozen=True)
class UploadTree:
    """It reads the list of sidecars once, so make a new one to see later uploads."""

    batch: str
    code_page: str = field(default_factory=lambda: settings.LEGACY_CODE_PAGE)

    @cached_property
    def sidecars(self) -> dict[PurePosixPath, Version]:
        rows = Sidecar.objects.filter(batch=self.batch).order_by("folder", "name")
        return {
            PurePosixPath(folder, name): (pk, added_at.microsecond)
            for folder, name, pk, added_at in rows.values_list("folder", "name", "pk", "added_at")
        }

    @cached_property
    def _entries(self) -> dict[PurePath, set[str]]:
        """The sidecars, and the folders that lead to them."""
        entries: dict[PurePath, set[str]] = {}
        for path in self.sidecars:
            for step in (path, *path.parents[:-1]):
                entries.setdefault(step.parent, set()).add(step.name)
        return entries

    def tracks(self) -> QuerySet[Track]:
        return Track.objects.filter(upload_batch=self.batch).order_by()

    def names(self, folder: PurePath) -> tuple[str, ...]:
        media = self.tracks().filter(upload_folder=folder).values_list("filename", flat=True)
        return tuple(sorted({*media, *self._entries.get(folder, ())}))

    def version(self, path: PurePath) -> Version | None:
        return self.sidecars.get(PurePosixPath(path))

    def open(self, path: PurePath) -> BinaryIO:
        sidecar = Sidecar.objects.filter(batch=self.batch, folder=path.parent, name=path.name)
        if (data := sidecar.values_list("data", flat=True).first()) is not None:
            return io.BytesIO(data)
        if track := self.tracks().filter(upload_folder=path.parent, filename=path.name).first():
            return track.open()
        raise Refusal("missing_file", "It has not been uploaded.")
