"""Changes to many tracks at once, as the pages and the admin ask for them and report them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest
from django.template.defaultfilters import pluralize

from library import tracks
from library.forms import AlbumForm, CoverForm, DestinationForm, LabelsForm, UnlabelForm
from library.models import Track


class Change(NamedTuple):
    verb: str  # on the button that confirms it
    done: str
    # Takes the tracks, and the form's answers as keywords. Returns how many tracks it changed.
    apply: Callable[..., int]
    # Takes the request, the tracks, and the answers or None.
    form: Callable[[Any, QuerySet[Track], Any], forms.Form] = lambda _, __, data: forms.Form(data)
    why_not: str = "deleted meanwhile"  # of the rest

    def make(self, request: HttpRequest, chosen: QuerySet[Track], **answers: Any) -> None:
        count = chosen.count()
        changed = self.apply(chosen, **answers)
        rest = f"{count_tracks(count - changed)} {pluralize(count - changed, 'was,were')}"
        if not changed:
            messages.info(request, f"Nothing was changed: {rest} {self.why_not}.")
        elif changed < count:
            messages.success(
                request, f"{self.done} {count_tracks(changed)}. {rest} {self.why_not}."
            )
        else:
            messages.success(request, f"{self.done} {count_tracks(changed)}.")


CHANGES = {
    "move": Change(
        "Move",
        "Moved",
        tracks.move,
        lambda request, chosen, data: DestinationForm(request.user, data),
        "in that collection already",
    ),
    "label": Change(
        "Label",
        "Labelled",
        tracks.add_labels,
        lambda request, chosen, data: LabelsForm(request.user, data),
        "labelled so already",
    ),
    "unlabel": Change(
        "Take labels off",
        "Took labels off",
        tracks.remove_labels,
        lambda request, chosen, data: UnlabelForm(chosen, data),
        "not labelled so",
    ),
    "album": Change(
        "Set the album of",
        "Set the album of",
        tracks.set_album,
        lambda request, chosen, data: AlbumForm(data),
        "on that album already",
    ),
    "cover": Change(
        "Set the cover of",
        "Set the cover of",
        lambda chosen, picture, reset: tracks.set_cover(chosen, picture),
        lambda request, chosen, data: CoverForm(data, data and request.FILES),
    ),
    "delete": Change("Delete", "Deleted", tracks.delete),
    "reindex": Change("Re-index", "Queued", tracks.reindex),
    "cancel": Change(
        "Stop indexing", "Stopped indexing", tracks.cancel, why_not="not being indexed"
    ),
}


def count_tracks(count: int) -> str:
    return f"{count:,} track{pluralize(count)}"
