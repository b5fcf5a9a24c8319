import zlib

import numpy as np
from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.models import Min


def packed(raw: bytes) -> bytes:
    """As `search.streams.look_back.packing` did when this was written."""
    peaks = np.frombuffer(raw, "<u4").reshape(-1, 2).copy()
    peaks[1:, 0] = np.diff(peaks[:, 0])
    return zlib.compress(peaks.view(np.uint8).T.tobytes())


def keep(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    """The peaks that unknown repeats were found in now serve for looking back too."""
    stretches, kept, look_backs = (
        apps.get_model("search", name).objects.using(editor.connection.alias)
        for name in ("Stretch", "KeptPeaks", "LookBack")
    )
    for stretch in stretches.filter(unknown_s__gt=0).iterator(100):
        peaks = packed(bytes(stretch.peaks))
        kept.get_or_create(
            stream_id=stretch.stream_id,
            started_at=stretch.started_at,
            defaults={"ended_at": stretch.ended_at, "peaks": peaks, "size_bytes": len(peaks)},
        )
    # The listeners knew the tracks that are older than all of these.
    tracks = apps.get_model("library", "Track").objects.using(editor.connection.alias)
    for collection, first in kept.values_list("stream__collection").annotate(Min("started_at")):
        known = tracks.filter(collection=collection, indexed_at__lt=first)
        rows = [
            look_backs.model(track_id=pk, collection_id=collection, stage="done")
            for pk in known.values_list("pk", flat=True)
        ]
        look_backs.bulk_create(rows, 500, ignore_conflicts=True)


class Migration(migrations.Migration):
    dependencies = [("search", "0017_scopes")]

    operations = [migrations.RunPython(keep, migrations.RunPython.noop)]
