"""The site's folders on disk, as a `library.describing.trees.Tree`."""

from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import BinaryIO

from django.conf import settings

from library.describing.trees import LocalTree
from library.storage import disk


@dataclass(frozen=True, kw_only=True)
class DiskTree(LocalTree):
    code_page: str = field(default_factory=lambda: settings.LEGACY_CODE_PAGE)
    watched: bool = False

    def open(self, path: PurePath) -> BinaryIO:
        return disk.open_file(Path(path), watched=self.watched)
