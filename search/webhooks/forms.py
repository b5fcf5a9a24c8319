"""The forms that the pages and the admin share."""

from typing import Any

from django import forms

from library import access
from library.errors import Refusal
from library.models import Collection, User
from library.namesakes import offer
from search.models import Webhook
from search.outbound import addresses


class WebhookForm(forms.Form):
    url = forms.CharField(
        label="Address",
        max_length=addresses.LONGEST_URL,
        widget=forms.URLInput({"placeholder": "https://", "autocomplete": "off"}),
    )
    events = forms.MultipleChoiceField(
        label="Send an event when",
        choices=Webhook.Event.choices,
        initial=Webhook.Event.values,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one."},
    )

    def clean_url(self) -> str:
        try:
            return addresses.check_url(self.cleaned_data["url"])
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message, refusal.code) from None

    def clean_events(self) -> list[str]:
        chosen = self.cleaned_data["events"]
        return [] if set(chosen) == set(Webhook.Event.values) else chosen


class NewWebhookForm(WebhookForm):
    collection = forms.ModelChoiceField(Collection.objects.none(), empty_label=None)
    field_order = ["url", "collection", "events"]

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.collections = access.managed_collections(user)
        offer(self.fields["collection"], user, self.collections)
