"""The JSON of streams, plays and outages, in the API and in events alike."""

from rest_framework import serializers

from library.api.serializers import CollectionField
from search.models import Outage, Play, Stream
from search.outbound.addresses import LONGEST_URL, without_secrets


class AddressField(serializers.CharField):
    def to_representation(self, value: str) -> str:
        return without_secrets(value)


class StreamSerializer(serializers.ModelSerializer[Stream]):
    url = AddressField(max_length=LONGEST_URL, help_text="A password in it is shown as `***`.")
    collection = CollectionField(help_text="Whose tracks are listened for. It cannot be changed.")
    status = serializers.ChoiceField(Stream.Status.choices, read_only=True)
    paused = serializers.BooleanField(required=False)
    reason = serializers.CharField(read_only=True, help_text="Why it is offline.")
    station_title = serializers.CharField(read_only=True, help_text="What the station says is on.")
    behind = serializers.FloatField(
        source="behind_s", read_only=True, help_text="Seconds that its sound waits to be searched."
    )

    class Meta:
        model = Stream
        fields = [
            *("id", "name", "url", "collection", "status", "paused", "reason", "station_title"),
            *("added_at", "heard_from", "heard_until", "behind"),
        ]


class PlayedTrackSerializer(serializers.Serializer):
    id = serializers.IntegerField(
        allow_null=True, help_text="Null once the track is deleted, or has left the collection."
    )
    title = serializers.CharField()
    artist = serializers.CharField()
    filename = serializers.CharField()


class AlternativeSerializer(PlayedTrackSerializer):
    id = serializers.IntegerField()


class PlaySerializer(serializers.ModelSerializer[Play]):
    """`ended_at` is null while the play lasts."""

    track = PlayedTrackSerializer(source="details")
    alternatives = AlternativeSerializer(
        many=True, help_text="Copies and versions that fit what was heard as well as `track`."
    )
    duration = serializers.FloatField(source="duration_s")
    share_played = serializers.FloatField(
        allow_null=True, help_text="From 0 to 1: how much of the track aired."
    )
    cut_short = serializers.BooleanField(
        source="is_cut_short", help_text="It ended with under 90% of the track played."
    )
    reassigned = serializers.BooleanField(
        source="is_reassigned", help_text="A manager chose its track."
    )
    track_start = serializers.FloatField(source="track_start_s")
    track_end = serializers.FloatField(source="track_end_s")
    found_later = serializers.BooleanField(help_text="It aired before its track was added.")

    class Meta:
        model = Play
        fields = read_only_fields = [
            *("id", "stream", "track", "started_at", "ended_at", "duration"),
            *("track_start", "track_end", "tempo", "pitch", "confidence", "found_later"),
            *("share_played", "cut_short", "alternatives", "reassigned"),
        ]


class OutageSerializer(serializers.ModelSerializer[Outage]):
    """A stretch that was not heard. `ended_at` is null while it lasts."""

    class Meta:
        model = Outage
        fields = read_only_fields = ["started_at", "ended_at", "code", "reason"]
