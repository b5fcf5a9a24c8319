"""What the API of every kind of analysis has."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponseBase
from django.urls import reverse
from drf_spectacular.utils import extend_schema, extend_schema_field, extend_schema_view
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from library.api.filters import LARGEST_ID
from library.api.policies import caller
from library.api.serializers import StoredErrorField
from library.api.tracks import MEDIA, RANGE, or_error
from search.analyses import files, managing
from search.analyses.kinds import Kind
from search.models import Analysis


class AnalysisRequestSerializer(serializers.Serializer):
    """The fields that a kind adds become the job's `options`."""

    tracks = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=LARGEST_ID),
        default=list,
        help_text="Ids of tracks. They come before the files.",
    )
    files = serializers.ListField(
        child=serializers.FileField(allow_empty_file=True),
        default=list,
        help_text="Audio or video. They are not added to the library.",
    )


class AnalysisInputSerializer(serializers.Serializer):
    name = serializers.CharField()
    track = serializers.IntegerField(allow_null=True, help_text="Null for an upload.")


class DownloadSerializer(serializers.Serializer):
    name = serializers.CharField()
    size = serializers.IntegerField(help_text="Bytes.")
    url = serializers.CharField()


class AnalysisSerializer(serializers.ModelSerializer[Analysis]):
    """A kind declares the shape of its `result`."""

    error = StoredErrorField()
    inputs = AnalysisInputSerializer(many=True, read_only=True)
    downloads = serializers.SerializerMethodField()

    class Meta:
        model = Analysis
        fields = read_only_fields = [
            *("id", "created_at", "status", "progress", "error"),
            *("inputs", "result", "downloads"),
        ]

    @extend_schema_field(DownloadSerializer(many=True))
    def get_downloads(self, job: Analysis) -> list[dict[str, Any]]:
        route = f"api:{job.kind}-download"
        return [
            {"name": each["name"], "size": each["size"], "url": reverse(route, args=[job.pk, n])}
            for n, each in files.downloads(job)
        ]


@extend_schema_view(
    list=extend_schema(description="Yours of the last week, newest first."),
    retrieve=extend_schema(description="Its `progress`, and its `result` once it is `done`."),
)
class AnalysisViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet):
    """A kind adds a `create` that calls `start`, with the schema of its request."""

    queryset = Analysis.objects.none()
    lookup_value_converter = "int"
    kind: Kind

    def get_queryset(self) -> QuerySet[Analysis]:
        return managing.own(caller(self.request), self.kind)

    def start(self, form_class: type[AnalysisRequestSerializer]) -> Response:
        form = form_class(data=self.request.data, context={"request": self.request})
        form.is_valid(raise_exception=True)
        options = dict(form.validated_data)
        tracks, uploads = options.pop("tracks"), options.pop("files")
        job = managing.start(self.kind, caller(self.request), tracks, uploads, **options)
        location = reverse(f"api:{self.kind.name}-detail", args=[job.pk])
        return Response(self.get_serializer(job).data, 202, headers={"Location": location})

    def destroy(self, request: Request, pk: int) -> Response:
        """Cancel the job if it has not ended, and delete it with its uploads and its files."""
        managing.delete(self.get_object())
        return Response(status=204)

    @extend_schema(parameters=[RANGE], responses=MEDIA)
    @action(detail=True, url_path="downloads/<int:number>")
    def download(self, request: Request, pk: int, number: int) -> HttpResponseBase:
        """One of the job's `downloads`."""
        return or_error(files.serve_download(request, self.get_object(), number))
