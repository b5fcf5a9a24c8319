"""Totals of the library and its index. Each feature has the rest of the API in its package."""

from django.db.models import Count, Q, Sum
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from library import access
from library.api.policies import caller
from library.models import Track
from search import index


class StatusCountsSerializer(serializers.Serializer):
    queued = serializers.IntegerField()
    indexing = serializers.IntegerField()
    ready = serializers.IntegerField()
    failed = serializers.IntegerField()


class StatisticsSerializer(serializers.Serializer):
    collections = serializers.IntegerField()
    tracks = serializers.IntegerField()
    by_status = StatusCountsSerializer()
    missing = serializers.IntegerField(help_text="Tracks whose file is not where it was.")
    duration = serializers.FloatField(help_text="Seconds of audio that can be found.")
    size = serializers.IntegerField(help_text="Bytes of all the tracks' files.")
    searches = serializers.IntegerField(help_text="Entries in your history.")
    index = serializers.DictField(
        allow_null=True, help_text="For administrators, since it covers every collection."
    )


class StatisticsView(APIView):
    @extend_schema(responses=StatisticsSerializer)
    def get(self, request: Request) -> Response:
        """Totals over your collections."""
        user = caller(request)
        totals = access.visible_tracks(user).aggregate(
            tracks=Count("pk"),
            not_there=Count("pk", filter=Q(missing=True)),
            duration=Sum("duration_s", filter=Q(status=Track.Status.READY), default=0.0),
            size=Sum("size_bytes", default=0),
            **{status: Count("pk", filter=Q(status=status)) for status in Track.Status.values},
        )
        statistics = totals | {
            "by_status": totals,
            "missing": totals["not_there"],
            "collections": access.visible_collections(user).count(),
            "searches": user.searches.count(),
            "index": index.statistics() if user.is_superuser else None,
        }
        return Response(StatisticsSerializer(statistics).data)
