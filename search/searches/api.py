from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.urls import reverse
from drf_spectacular.utils import extend_schema
from rest_framework import viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from library.api import ignored
from library.api.policies import caller
from library.errors import Refusal
from search import searches
from search.answers import listings
from search.answers.scope import Scope
from search.downloads import FormatActions, download
from search.models import Search
from search.searches import history, stored_answers
from search.searches.serializers import (
    AnswerSerializer,
    ClipSerializer,
    OptionsSerializer,
    RecordingSerializer,
    SearchSerializer,
)


class SearchView(APIView):
    query: str | None = None
    takes_fields_in_query = True

    @extend_schema(
        request={"multipart/form-data": ClipSerializer},
        responses={200: AnswerSerializer, 202: SearchSerializer},
    )
    def post(self, request: Request) -> Response:
        """Find a clip in your collections. The answer is 200, also when nothing matches.

        With `all`, `everywhere` or `whole`, a recording of more than five minutes becomes a job,
        and the answer is 202.
        """
        form = _read_form(ClipSerializer, request)
        user, file, method = caller(request), form["audio"], form["method"]
        self.query, chosen = file.name, form.get("collection")
        scope = Scope.of(form["all"], form["everywhere"], form["whole"])
        exclude = form.get("exclude", ())
        if scope == Scope.CLIP:
            search = searches.run_search(
                user, file, method=method, collections=chosen, exclude=exclude, remember=False
            )
            if form["remember"]:
                searches.add_to_history_soon(search)
            return Response(search.answer)
        search = searches.search_recording(
            user, file, method, chosen, scope, exclude, remember=form["remember"]
        )
        if search.answer is not None:
            return Response(search.answer)
        accepted = _accepted(search)
        if not form["remember"]:
            ignored.note(accepted, ["remember"], "A job is in your history until you delete it.")
        return accepted

    def handle_exception(self, exc: Exception) -> Response:
        response = super().handle_exception(exc)
        if self.query is not None:
            response.data = {"query": self.query} | response.data
        return response


class SearchViewSet(FormatActions, viewsets.GenericViewSet):
    queryset = Search.objects.none()
    serializer_class = SearchSerializer
    filterset_fields = ["status"]
    lookup_value_converter = "int"

    @property
    def takes_fields_in_query(self) -> bool:
        return self.action == "create"

    def get_queryset(self) -> QuerySet[Search]:
        return caller(self.request).searches.all()

    def list(self, request: Request) -> Response:
        """Your history and your jobs, newest first."""
        page = self.paginate_queryset(self.filter_queryset(self.get_queryset())) or []
        return self.get_paginated_response(_as_json(page))

    @extend_schema(
        request={"multipart/form-data": RecordingSerializer}, responses={202: SearchSerializer}
    )
    def create(self, request: Request) -> Response:
        """Start a job on a recording of any length, or on a track.

        Without `everywhere` or `whole`, it lists every occurrence.
        """
        form = _read_form(RecordingSerializer, request)
        user, chosen = caller(request), form.get("collection")
        scope = Scope.of(not form["whole"], form["everywhere"], form["whole"])
        file, exclude = form.get("track") or form["audio"], form.get("exclude", ())
        return _accepted(searches.start_job(user, file, form["method"], chosen, scope, exclude))

    def retrieve(self, request: Request, pk: int) -> Response:
        """A job's progress, and its answer once `status` is `done`."""
        return Response(_as_json([self.get_object()])[0])

    def destroy(self, request: Request, pk: int) -> Response:
        """Forget one search, and stop it if it is running."""
        history.delete(self.get_object())
        return Response(status=204)

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=False)
    def clear(self, request: Request) -> Response:
        """Forget all of your searches, and stop those that are running."""
        history.clear(caller(request))
        return Response(status=204)

    @extend_schema(request=None)
    @action(["POST"], detail=True)
    def cancel(self, request: Request, pk: int) -> Response:
        """Stop a job. One that has finished stays as it is."""
        search = self.get_object()
        searches.cancel(search)
        return Response(_as_json([search])[0])

    def in_format(self, name: str) -> HttpResponse:
        search = self.get_object()
        if search.status != Search.Status.DONE:
            raise Refusal("not_finished", f"This search has no answer: it is {search.status}.")
        answer = stored_answers.visible_answer(search)
        found = listings.of_tracks([answer]) if search.everywhere else [listings.of_query(answer)]
        return download(self.request, name, found, search.query.rsplit(".", 1)[0] or "search")


def _read_form(form_class: type[OptionsSerializer], request: Request) -> dict[str, Any]:
    """Options may come in the form or in the address."""
    fields = dict(request.data.items()) if isinstance(request.data, dict) else {}
    fields = request.query_params.dict() | fields
    for name in ("collection", "exclude"):
        if values := request.POST.getlist(name) + request.query_params.getlist(name):
            fields[name] = values
    form = form_class(data=fields, context={"request": request})
    form.is_valid(raise_exception=True)
    return form.validated_data


def _as_json(page: Sequence[Search]) -> Any:
    answers = stored_answers.visible_answers(page[0].user, page) if page else []
    by_id = {search.pk: answer for search, answer in zip(page, answers, strict=True)}
    return SearchSerializer(page, many=True, context={"answers": by_id}).data


def _accepted(job: Search) -> Response:
    location = reverse("api:search-detail", args=[job.pk])
    return Response(_as_json([job])[0], 202, headers={"Location": location})
