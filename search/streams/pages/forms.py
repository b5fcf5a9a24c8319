from datetime import date
from typing import Any

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.utils import timezone

from library import access
from library.api.filters import LARGEST_ID
from library.errors import Refusal
from library.models import Collection, User
from library.namesakes import offer
from search.models import Stream
from search.outbound import addresses
from search.streams.reports import GROUPINGS, periods


def zone_choices() -> list[tuple[str, str]]:
    return [(name, name.replace("_", " ")) for name in sorted(periods.zone_names())]


class StreamForm(forms.Form):
    name = forms.CharField(max_length=100)
    url = forms.CharField(
        label="Address",
        max_length=addresses.LONGEST_URL,
        help_text="The audio itself, not its web page: Icecast, SHOUTcast, HLS, DASH or a list.",
        widget=forms.TextInput(
            {"placeholder": "https://", "inputmode": "url", "autocomplete": "off"}
        ),
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["url"].required = self.initial.get("url") != ""  # Logger files need none.

    def clean_url(self) -> str:
        url = self.cleaned_data["url"]
        try:
            return url if url == self.initial.get("url") else addresses.check_url(url)
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message, refusal.code) from None


class NewStreamForm(StreamForm):
    collection = forms.ModelChoiceField(
        Collection.objects.none(),
        empty_label=None,
        help_text="Its tracks are listened for, and only its members see the stream.",
    )

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.collections = access.managed_collections(user)
        offer(self.fields["collection"], user, self.collections)


class DayField(forms.DateField):
    def __init__(self, **kwargs: Any) -> None:
        first, last = periods.FIRST_DAY, periods.LAST_DAY
        message = f"Choose a day from {first.year} to {last.year}."
        super().__init__(
            widget=forms.DateInput({"type": "date", "min": first, "max": last}),
            validators=[MinValueValidator(first, message), MaxValueValidator(last, message)],
            **kwargs,
        )


class SelectionForm(forms.Form):
    """The fields of a `Selection`."""

    track = forms.IntegerField(
        min_value=0, max_value=LARGEST_ID, required=False, widget=forms.HiddenInput
    )
    artist = forms.CharField(required=False, widget=forms.HiddenInput)
    found_later = forms.NullBooleanField(widget=forms.HiddenInput)
    cut_short = forms.NullBooleanField(
        label="Plays",
        widget=forms.Select(
            choices=[("", "All plays"), ("false", "Full plays only"), ("true", "Cut short only")]
        ),
    )


class DayForm(SelectionForm):
    day = DayField()


class ReportForm(SelectionForm):
    field_order = ["first", "last", "stream", "cut_short"]

    first = DayField(label="From")
    last = DayField(label="To")
    stream = forms.ModelChoiceField(
        Stream.objects.none(), required=False, empty_label="All streams"
    )
    time_zone = forms.ChoiceField(choices=zone_choices)
    by = forms.ChoiceField(choices=[(each, each) for each in GROUPINGS], widget=forms.HiddenInput)

    def __init__(self, user: User, asked: dict[str, Any]) -> None:
        first, last = periods.named(timezone.localdate())["7_days"]
        usual = {
            "first": first,
            "last": last,
            "time_zone": timezone.get_current_timezone_name(),
            "by": "stream" if asked.get("track") else "track",
        }
        super().__init__(usual | {name: value for name, value in asked.items() if value})
        self.streams = Stream.objects.visible_to(user)
        self.fields["stream"].queryset = self.streams  # type: ignore[attr-defined]

    def clean_last(self) -> date:
        last = self.cleaned_data["last"]
        if last < self.cleaned_data.get("first", last):
            raise forms.ValidationError("The period ends before it begins.")
        return last


class NamingForm(forms.Form):
    title = forms.CharField(max_length=300)
    artist = forms.CharField(label="Artist or advertiser", max_length=300, required=False)
    reference = forms.CharField(
        max_length=300, required=False, help_text="Your own code for it, such as an advert’s."
    )
