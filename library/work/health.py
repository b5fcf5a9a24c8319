from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from library.models import Track
from library.tracks import UNFINISHED


def indexing_stalled() -> bool:
    """Tracks have been waiting, and no worker has shown life, for longer than recovery takes."""
    since = timezone.now() - timedelta(seconds=4 * settings.HEARTBEAT_TIMEOUT_S)
    overdue = Track.objects.filter(status__in=UNFINISHED, due_at__lt=since)
    return overdue.exists() and not Track.objects.filter(heartbeat_at__gte=since).exists()
