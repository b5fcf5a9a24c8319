"""What a backup holds. It is a zip file: each member has a checksum, and a cut-off file shows."""

from collections.abc import Iterator

from django.apps import apps
from django.db.models import Model

from library.models import Track

FORMAT = 1
MANIFEST = "audiofp.json"
ROWS = "database.jsonl"
INDEX = "index.dump"
SECRET_KEY = "secret_key"
MEDIA = "media/"

# Not sessions, login attempts or queued tasks: they pass, and a task is code to run.
APPS = ("contenttypes", "auth", "admin", "library", "search")
FILE_FIELDS = ("file", "cover", "converted")


def models() -> list[type[Model]]:
    configs = map(apps.get_app_config, APPS)
    return [model for app in configs for model in app.get_models(include_auto_created=True)]


def stored_names() -> Iterator[str]:
    """The files in storage that tracks refer to."""
    for names in Track.objects.values_list(*FILE_FIELDS):
        yield from filter(None, names)
