from typing import Any

from django.db.models import QuerySet
from django.urls import reverse
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import exceptions, mixins, serializers, viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from library.api.filters import LARGEST_ID
from library.api.policies import caller
from library.api.serializers import CollectionField, StoredErrorField
from library.ingest.registering import default_collection
from search.models import LogFile, LogImport, Stream
from search.streams.api import check_manager
from search.streams.logs import uploads
from search.streams.reports.api import ZoneSerializer


class LogUploadSerializer(ZoneSerializer):
    files = serializers.ListField(
        child=serializers.FileField(allow_empty_file=True), allow_empty=False
    )
    stream = serializers.IntegerField(min_value=0, max_value=LARGEST_ID, required=False)
    name = serializers.CharField(
        max_length=100, required=False, help_text="In place of `stream`, which is made if need be."
    )
    collection = CollectionField(required=False, help_text="For `name`. Else the shared one.")
    time_zone = serializers.CharField(required=False, help_text="The logger's. Else UTC.")
    name_format = serializers.CharField(
        max_length=200, required=False, help_text="A `strptime` pattern for the files' names."
    )
    paths = serializers.CharField(
        required=False, help_text="A line for each file, if its folders are part of its time."
    )

    def validate(self, asked: dict[str, Any]) -> dict[str, Any]:
        if ("stream" in asked) == ("name" in asked):
            raise exceptions.ValidationError({"stream": "Give either `stream` or `name`."})
        if "stream" in asked and "collection" in asked:
            raise exceptions.ValidationError({"collection": "It goes with `name`, not `stream`."})
        return asked


class LogFileSerializer(serializers.ModelSerializer[LogFile]):
    duration = serializers.FloatField(source="duration_s", allow_null=True)
    error = StoredErrorField()

    class Meta:
        model = LogFile
        fields = read_only_fields = ["name", "started_at", "duration", "error"]


class LogImportSerializer(serializers.ModelSerializer[LogImport]):
    error = StoredErrorField()
    files = LogFileSerializer(many=True, help_text="With the time that was read for each.")

    class Meta:
        model = LogImport
        fields = read_only_fields = [
            *("id", "stream", "created_at", "time_zone", "status", "progress", "error", "files")
        ]


@extend_schema_view(
    list=extend_schema(description="The uploads of logger files to your streams, newest first."),
    retrieve=extend_schema(description="Its `progress`, and what was read of each file."),
)
class LogImportViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet):
    queryset = LogImport.objects.none()
    serializer_class = LogImportSerializer
    lookup_value_converter = "int"

    def get_queryset(self) -> QuerySet[LogImport]:
        return uploads.visible_to(caller(self.request)).prefetch_related("files")

    @extend_schema(
        request={"multipart/form-data": LogUploadSerializer}, responses={202: LogImportSerializer}
    )
    def create(self, request: Request) -> Response:
        """Start a job that turns logger files into a stream's plays and outages."""
        form = LogUploadSerializer(data=request.data, context={"request": request})
        form.is_valid(raise_exception=True)
        asked, user = form.validated_data, caller(request)
        stream = Stream.objects.visible_to(user).filter(pk=asked.get("stream")).first()
        if "stream" in asked and not stream:
            raise exceptions.ValidationError({"stream": "You have no such stream."})
        collection = stream.collection if stream else asked.get("collection")
        check_manager(request, collection := collection or default_collection(user))
        options = {key: asked[key] for key in ("time_zone", "name_format", "paths") if key in asked}
        job = uploads.start(user, stream or (asked["name"], collection), asked["files"], **options)
        location = reverse("api:log-import-detail", args=[job.pk])
        return Response(self.get_serializer(job).data, 202, headers={"Location": location})

    def destroy(self, request: Request, pk: int) -> Response:
        """Delete the uploaded files, and stop the job. Its plays and outages stay."""
        job = self.get_object()
        check_manager(request, job.stream.collection)
        uploads.delete(job)
        return Response(status=204)
