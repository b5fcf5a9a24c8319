"""Fields and forms that the pages and the admin share."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.html import format_html

from library import access
from library.details import covers
from library.errors import Refusal
from library.labels import labels_on
from library.models import Collection, Track, User
from library.models.tracks import DETAILS, LABEL_CHARACTERS, MOST_LABELS, validate_date
from library.namesakes import offer


class EditForm(forms.BaseForm):
    """`changed_data` is what the person changed, though indexing may have read tags meanwhile."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, field in self.fields.items():
            field.show_hidden_initial = not self.data or self.add_initial_prefix(name) in self.data


class DetailsForm(EditForm, forms.ModelForm):
    year = forms.IntegerField(min_value=1, max_value=9999, required=False)
    disc_number = forms.IntegerField(min_value=0, max_value=9999, required=False)
    track_number = forms.IntegerField(min_value=0, max_value=9999, required=False)

    class Meta:
        model = Track
        fields = list(DETAILS)
        help_texts = {
            "date": "As much as you know: 1977, 1977-05 or 1977-05-08.",
            "reference": "Your own code for it, such as a catalogue number.",
        }


class LabelsField(forms.CharField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(label="Labels", help_text="Put commas between labels.", **kwargs)

    def clean(self, value: Any) -> list[str]:
        names = [name.strip() for name in super().clean(value).split(",") if name.strip()]
        self.validate(names)
        if len(names) > MOST_LABELS or any(len(name) > LABEL_CHARACTERS for name in names):
            raise forms.ValidationError(
                f"At most {MOST_LABELS} labels, of {LABEL_CHARACTERS} characters each."
            )
        return names


class LabelsForm(forms.Form):
    labels = LabelsField()

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if in_use := labels_on(access.visible_tracks(user))[:MOST_LABELS]:
            # The admin shows help as HTML.
            names = ", ".join(map(str, in_use))
            field = self.fields["labels"]
            field.help_text = format_html("{} In use: {}.", field.help_text, names)


class TickedLabelsField(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple

    def valid_value(self, value: str) -> bool:
        """A label may have been taken off, or spelt anew, since the form was shown."""
        return True


class UnlabelForm(forms.Form):
    def __init__(self, chosen: QuerySet[Track], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        choices = [(label.name, label.name) for label in labels_on(chosen)]
        self.fields["labels"] = TickedLabelsField(
            choices=choices,
            help_text="" if choices else "There are none to take off.",
            error_messages={"required": "Tick at least one label."},
        )


class AlbumForm(forms.Form):
    album = forms.CharField(max_length=300)
    album_artist = forms.CharField(
        max_length=300, required=False, help_text="If empty, it follows from the tracks’ artists."
    )
    date = forms.CharField(
        required=False, validators=[validate_date], help_text="If empty, each track keeps its own."
    )


class CoverForm(forms.Form):
    picture = forms.FileField(widget=forms.FileInput({"accept": "image/*"}), required=False)
    reset = forms.BooleanField(label="Use the files’ own covers again", required=False)

    def clean(self) -> None:
        file = self.cleaned_data.get("picture")
        if bool(file) == self.cleaned_data["reset"]:
            self.add_error("picture", "Either choose a picture, or tick the box.")
        elif file:
            try:
                self.cleaned_data["picture"] = covers.read_picture(file)
            except Refusal as refusal:
                self.add_error("picture", refusal.message)


class DestinationForm(forms.Form):
    """A collection that this person may add tracks to."""

    collection = forms.ModelChoiceField(Collection.objects.none(), empty_label=None)

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.collections = access.writable_collections(user)
        offer(self.fields["collection"], user, self.collections)
