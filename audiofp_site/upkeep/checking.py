"""Reading a whole backup for damage, before a restore changes anything."""

import json
import zipfile
from collections import Counter
from typing import Any

from django.core.files.utils import validate_file_name

from audiofp_site.upkeep import archive
from audiofp_site.upkeep.rows import LONGEST_ROW_BYTES

COUNTED_MODELS = {"accounts": "library.user", "tracks": "library.track"}


def check_members(bundle: zipfile.ZipFile, size_bytes: int) -> None:
    """Reading a member to its end compares its checksum, and the two copies of its name."""
    for member in bundle.infolist():
        validate_file_name(member.filename, allow_relative_path=True)
        is_readable = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if not (is_readable and 0 <= member.header_offset < size_bytes):
            raise ValueError(f"the entry for {member.filename} is damaged")
        with bundle.open(member) as file:
            read_bytes = sum(map(len, iter(lambda: file.read(2**20), b"")))
        if read_bytes != member.file_size:
            raise ValueError(f"{member.filename} has the wrong size")


def check_complete(bundle: zipfile.ZipFile, manifest: dict[str, Any]) -> None:
    """A member can vanish from a zip file's directory without any checksum failing."""
    wanted = {archive.INDEX, archive.SECRET_KEY}
    counts: Counter[str] = Counter()
    with bundle.open(archive.ROWS) as lines:
        for row in map(json.loads, iter(lambda: lines.readline(LONGEST_ROW_BYTES), b"")):
            counts[row["model"]] += 1
            if row["model"] == "library.track":
                names = [row["fields"][field] for field in archive.FILE_FIELDS]
                wanted.update(archive.MEDIA + name for name in names if name)
    for key, model in COUNTED_MODELS.items():
        if counts[model] != manifest[key]:
            raise ValueError(f"it holds {counts[model]} {key}, and should hold {manifest[key]}")
    wanted -= {archive.MEDIA + name for name in manifest["missing_files"]}
    if lacking := wanted - set(bundle.namelist()):
        raise ValueError(f"it lacks {min(lacking)}")
