from django.db import models
from django.urls import reverse

from library.models.people import Collection
from library.models.tracks import Track
from library.text import clean, fold


class AlbumQuerySet(models.QuerySet["Album"]):
    def matching(self, words: str) -> "AlbumQuerySet":
        albums = self
        for word in fold(clean(words, 1000)).split()[:20]:
            albums = albums.filter(search_text__contains=word)
        return albums


class Album(models.Model):
    """An album or a show. All of it follows from its tracks: see `library.albums`."""

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="albums")
    # The folded title. Albums that share one are grouped anew together.
    key = models.CharField(max_length=300, db_index=True)
    title = models.CharField(max_length=300)
    artist = models.CharField(max_length=300, blank=True)
    date = models.CharField(max_length=10, blank=True)
    search_text = models.TextField()
    track_count = models.IntegerField(default=0)
    duration_s = models.FloatField("duration", default=0)
    cover_track = models.ForeignKey(Track, models.SET_NULL, null=True, related_name="+")

    objects = AlbumQuerySet.as_manager()

    class Meta:
        ordering = ["key", "date", "id"]

    def __str__(self) -> str:
        return f"{self.artist} – {self.title}" if self.artist else self.title

    def get_absolute_url(self) -> str:
        return reverse("album", args=[self.pk])

    @property
    def year(self) -> int | None:
        return int(self.date[:4]) if self.date else None

    def tracks_in_order(self) -> models.QuerySet[Track]:
        # A track that was moved to another collection has left, even before it is grouped anew.
        return self.tracks.filter(collection=self.collection_id).order_by("album_position", "pk")
