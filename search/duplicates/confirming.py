"""The page that asks before duplicates are deleted."""

from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from library.bulk import count_tracks
from library.pages.bulk import SelectionForm, ask_to_confirm
from library.pages.requests import Request, onward
from search.duplicates import deleting


def delete(request: Request) -> HttpResponse:
    is_post = request.method == "POST"
    selection = SelectionForm(request.POST if is_post else request.GET)
    if not selection.is_valid():
        raise BadRequest
    asked = selection.cleaned_data
    if is_post and not asked["confirmed"]:
        return ask_to_confirm(request)
    back = onward(asked["next"], reverse("duplicates"))
    if not (chosen := list(selection.chosen(request.user))):
        messages.error(request, "Select at least one track that you may change.")
        return redirect(back)
    deletions = deleting.plan(request.user, chosen)
    kept = [member.track for each in deletions for member in each.staying + each.sharing_a_part]
    staying = " ".join(sorted(f"{track.pk}:{track.has_file}" for track in kept))
    if is_post and request.POST.get("staying") == staying:
        messages.success(request, f"Deleted {count_tracks(deleting.carry_out(deletions))}.")
        return redirect(back)
    if is_post:
        messages.error(request, "Nothing was deleted, since the copies have changed. Look again.")
    context = {"deletions": deletions, "chosen": chosen, "staying": staying, "back": back}
    return render(request, "library/delete_duplicates.html", context)
