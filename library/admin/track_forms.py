from typing import Any

from django import forms

from library import access
from library.models import Track, User
from library.tracks import MOST_LABELS


class LabelsField(forms.CharField):
    def __init__(self, **kwargs: Any) -> None:
        widget = forms.TextInput({"class": "vTextField"})
        super().__init__(label="Labels", help_text="Separated by commas.", widget=widget, **kwargs)

    def clean(self, value: Any) -> list[str]:
        names = [name.strip() for name in super().clean(value).split(",") if name.strip()]
        if len(names) > MOST_LABELS or any(len(name) > 100 for name in names):
            raise forms.ValidationError(f"At most {MOST_LABELS} labels, of 100 characters each.")
        return names


class TrackForm(forms.ModelForm):
    label_names = LabelsField(required=False)
    year = forms.IntegerField(min_value=1, max_value=9999, required=False)

    class Meta:
        model = Track
        fields = ["title", "artist", "album", "year", "collection"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["label_names"] = ", ".join(map(str, self.instance.labels.all()))
        # Indexing may read the tags while this form is open. Only the person's changes are saved.
        for name, field in self.fields.items():
            field.show_hidden_initial = not self.data or self.add_initial_prefix(name) in self.data


class LabelsForm(forms.Form):
    labels = LabelsField()


class CollectionForm(forms.Form):
    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["collection"] = forms.ModelChoiceField(access.writable_collections(user))


class SeveralFilesInput(forms.FileInput):
    allow_multiple_selected = True


class SeveralFilesField(forms.FileField):
    widget = SeveralFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean_one = super().clean
        return [clean_one(file) for file in data or [None]]


class UploadForm(CollectionForm):
    # An empty file is refused by itself later, so that it does not hold up the others.
    file = SeveralFilesField(
        label="Files", allow_empty_file=True, help_text="Audio or video. Pick as many as you like."
    )
