"""What the index knows about the library."""

from django.db.models import Count, Q, Sum
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from library import access
from library.api.policies import caller
from library.models import Track
from search import duplicates, index
from search.api.serializers import DuplicateSerializer, StatisticsSerializer


class DuplicatesView(APIView):
    @extend_schema(responses=DuplicateSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        """Stretches of this track that other tracks in your collections also hold."""
        user = caller(request)
        track = get_object_or_404(access.visible_tracks(user), pk=pk)
        overlaps = duplicates.visible_overlaps(user, track)
        return Response(DuplicateSerializer(overlaps, many=True).data)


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
