from typing import Any

from django import forms
from django.contrib.auth.forms import PasswordChangeForm, UserCreationForm

from library.forms import DetailsForm, LabelsField
from library.models import User

PASSWORD_HINT = "At least 8 characters. Not only digits, a common password or your username."


class NewAccountForm(UserCreationForm):
    class Meta:
        model = User
        fields = ["username"]
        help_texts = {"username": ""}

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.fields["password1"].help_text = PASSWORD_HINT
        self.fields["password2"].help_text = ""


class PasswordForm(PasswordChangeForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["new_password1"].help_text = PASSWORD_HINT
        self.fields["new_password2"].help_text = ""


class NameForm(forms.Form):
    name = forms.CharField(max_length=100)


class TrackForm(DetailsForm):
    labels = LabelsField(required=False)
