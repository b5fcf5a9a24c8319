from typing import Any

from django import forms
from django.contrib.admin.widgets import AdminTextInputWidget

from library.forms import DestinationForm, DetailsForm, LabelsField


class TrackForm(DetailsForm):
    label_names = LabelsField(required=False, widget=AdminTextInputWidget)

    class Meta(DetailsForm.Meta):
        fields = [*DetailsForm.Meta.fields, "collection"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["label_names"] = ", ".join(map(str, self.instance.labels.all()))


class SeveralFilesInput(forms.FileInput):
    allow_multiple_selected = True


class SeveralFilesField(forms.FileField):
    widget = SeveralFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean_one = super().clean
        return [clean_one(file) for file in data or [None]]


class UploadForm(DestinationForm):
    # An empty file is refused by itself later, so that it does not hold up the others.
    file = SeveralFilesField(
        label="Files", allow_empty_file=True, help_text="Audio or video. Pick as many as you like."
    )
