"""What a backup holds. It is a zip file: each member has a checksum, and a cut-off file shows."""

from collections.abc import Iterator

from django.apps import apps
from django.apps.registry import Apps
from django.db.models import Model

from library.models import Track

FORMAT = 1
MANIFEST = "audiofp.json"
ROWS = "database.jsonl"
INDEX = "index.dump"
SECRET_KEY = "secret_key"
MEDIA = "media/"

# Sessions, login attempts and queued tasks pass, and a task is code to run.
LEFT_OUT_APPS = ("sessions", "axes", "django_q")
LEFT_OUT_MODELS = (
    # The kept audio of streams passes too, with what is derived from it.
    *("search.KeptAudio", "search.Stretch", "search.Repeat", "search.Hearing"),
    *("search.KeptPeaks", "search.LookBack"),  # They would be most of a backup, and they expire.
    "library.Submission",  # It belongs to a session.
    "search.Exchange",  # Its file is not kept, so it would offer a download that fails.
    "search.Analysis",  # likewise
    "search.ShardPlan",  # The workers' files must not pass for those of a restored library.
)
FILE_FIELDS = ("file", "cover", "converted")


def models(registry: Apps = apps) -> list[type[Model]]:
    every_model = registry.get_models(include_auto_created=True)
    return [
        model
        for model in every_model
        if model._meta.app_label not in LEFT_OUT_APPS and model._meta.label not in LEFT_OUT_MODELS
    ]


def stored_names() -> Iterator[str]:
    """The files in storage that tracks refer to."""
    for names in Track.objects.values_list(*FILE_FIELDS):
        yield from filter(None, names)
