from django.db import migrations
from django.utils import timezone

# The punctuation that text search now takes as typed, in text that is already folded.
TYPED = {
    "'": "‘’‚‛ʼʻ`′‹›",
    '"': "“”„‟«»「」『』",
    "-": "‐‒–—―−",
    "/": "⁄",
    "x": "×",
    "~": "〜",
    "": "\u00ad\u200b\u2060",
}


def take_up_what_is_there(apps, editor):
    """The files are read later, by the sweep."""
    Track, Label = apps.get_model("library", "Track"), apps.get_model("library", "Label")
    Track.objects.exclude(indexed_at=None).update(details_due_at=timezone.now())
    table = {ord(sign): typed for typed, signs in TYPED.items() for sign in signs}
    for model in (Track, Label):
        for pk, text in list(model.objects.values_list("pk", "search_text")):
            if (typed := text.translate(table)) != text:
                model.objects.filter(pk=pk).update(search_text=typed)


class Migration(migrations.Migration):
    dependencies = [("library", "0005_albums")]

    operations = [migrations.RunPython(take_up_what_is_there, migrations.RunPython.noop)]
