"""The routes for a folder's other files. Its audio and video go to `tracks/`."""

import base64
from pathlib import PurePath
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from library.api.policies import caller
from library.api.serializers import BatchField, CollectionField, PathField
from library.api.tracks import writable_collection
from library.errors import Refusal
from library.ingest.ignoring import Rules
from library.ingest.walking import SIGNATURE_BYTES
from library.uploads import folders, paths

MOST_PLANNED = 500


class OfferedFileSerializer(serializers.Serializer):
    path = PathField()
    head = serializers.CharField(
        default="",
        allow_blank=True,
        max_length=2 * SIGNATURE_BYTES,
        help_text="Its first 1,024 bytes in Base64. They decide where the suffix does not.",
    )

    def validate_head(self, text: str) -> bytes:
        try:
            return base64.b64decode(text, validate=True)
        except ValueError as error:
            raise serializers.ValidationError("This is not Base64.") from error


class OfferSerializer(serializers.Serializer):
    files = serializers.ListField(child=OfferedFileSerializer(), max_length=MOST_PLANNED)


class PlannedFileSerializer(serializers.Serializer):
    path = serializers.CharField()
    use = serializers.ChoiceField([use.value for use in paths.Use])
    reason = serializers.CharField(help_text="Why it has no use.", allow_blank=True)


class BatchSerializer(serializers.Serializer):
    path = PathField()
    batch = BatchField()
    collection = CollectionField(required=False, help_text="By default, the shared one.")


class SidecarSerializer(BatchSerializer):
    file = serializers.FileField(allow_empty_file=True, help_text="A picture or a cue sheet.")


class StoredSerializer(serializers.Serializer):
    path = serializers.CharField()


class NoticeSerializer(StoredSerializer):
    code = serializers.CharField()
    message = serializers.CharField()


class PlanView(APIView):
    @extend_schema(
        request={"application/json": OfferSerializer}, responses=PlannedFileSerializer(many=True)
    )
    def post(self, request: Request) -> Response:
        """Which of a folder's files to send, and where to. The rules are those of `ingest`."""
        form = OfferSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        rules = Rules()
        return Response([_planned(each, rules) for each in form.validated_data["files"]])


class SidecarView(APIView):
    @extend_schema(
        request={"multipart/form-data": SidecarSerializer}, responses={201: StoredSerializer}
    )
    def post(self, request: Request) -> Response:
        """Add a folder's cover or cue sheet, before or after its tracks."""
        form = SidecarSerializer(data=request.data, context={"request": request})
        place = _place(request, form)
        folders.add_sidecar(form.validated_data["file"], caller(request), place)
        return Response({"path": _label(place.path)}, 201)


class UnusedSheetsView(APIView):
    @extend_schema(parameters=[BatchSerializer], responses=NoticeSerializer(many=True))
    def get(self, request: Request) -> Response:
        """The cue sheets that no track takes, and why. `path` is any file's of your folder."""
        form = BatchSerializer(data=request.query_params, context={"request": request})
        return Response(
            [
                {"path": _label(path), "code": code, "message": message}
                for path, code, message in folders.sheet_notices(_place(request, form).batch)
            ]
        )


def _label(path: PurePath) -> str:
    return str(path.relative_to(paths.ROOT))


def _planned(file: dict[str, Any], rules: Rules) -> dict[str, str]:
    try:
        use, reason = paths.use_of(paths.parse(file["path"]), file["head"], rules)
    except Refusal as refusal:
        use, reason = paths.Use.NONE, refusal.message
    return {"path": file["path"], "use": use, "reason": reason}


def _place(request: Request, form: BatchSerializer) -> paths.UploadPlace:
    form.is_valid(raise_exception=True)
    asked, user = form.validated_data, caller(request)
    collection = writable_collection(user, asked.get("collection"))
    return paths.place_of(asked["path"], asked["batch"], collection, user)
