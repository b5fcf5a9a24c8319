import django_filters as filters
from django.db.models import QuerySet
from django.urls import reverse
from drf_spectacular.utils import extend_schema, extend_schema_field, extend_schema_view
from rest_framework import serializers, viewsets

from library import access
from library.api.filters import IdFilter, SteadyOrdering
from library.api.policies import caller
from library.api.serializers import TrackSerializer
from library.models import Album
from library.models.albums import AlbumQuerySet


class AlbumFilter(filters.FilterSet):
    search = filters.CharFilter(method="by_words", help_text="Words in the title, artist or date.")
    collection = IdFilter(field_name="collection_id")
    ordering = SteadyOrdering(
        fields={"id": "id", "key": "title", "artist": "artist", "date": "date"}
    )

    class Meta:
        model = Album
        fields = ["title", "artist"]

    def by_words(self, albums: AlbumQuerySet, name: str, words: str) -> AlbumQuerySet:
        return albums.matching(words)


class AlbumSerializer(serializers.ModelSerializer[Album]):
    year = serializers.IntegerField(read_only=True, allow_null=True)
    duration = serializers.FloatField(source="duration_s", help_text="Seconds.")
    cover_url = serializers.SerializerMethodField()

    class Meta:
        model = Album
        fields = [
            *("id", "title", "artist", "date", "year"),
            *("collection", "track_count", "duration", "cover_url"),
        ]
        read_only_fields = fields

    def get_cover_url(self, album: Album) -> str | None:
        track_id = album.cover_track_id
        return reverse("api:track-cover", args=[track_id]) if track_id else None


class WholeAlbumSerializer(AlbumSerializer):
    tracks = serializers.SerializerMethodField(help_text="In playing order.")

    class Meta(AlbumSerializer.Meta):
        fields = [*AlbumSerializer.Meta.fields, "tracks"]

    @extend_schema_field(TrackSerializer(many=True))
    def get_tracks(self, album: Album) -> object:
        tracks = album.tracks_in_order().defer("waveform").prefetch_related("added_by", "labels")
        return TrackSerializer(tracks, many=True, context=self.context).data


@extend_schema_view(
    list=extend_schema(description="The albums and shows in your collections, by title."),
    retrieve=extend_schema(description="One album, with its tracks. To change it, edit them."),
)
class AlbumViewSet(viewsets.ReadOnlyModelViewSet):
    queryset = Album.objects.none()
    filterset_class = AlbumFilter
    lookup_value_converter = "int"

    def get_queryset(self) -> QuerySet[Album]:
        return access.visible_albums(caller(self.request))

    def get_serializer_class(self) -> type[AlbumSerializer]:
        return AlbumSerializer if self.action == "list" else WholeAlbumSerializer
