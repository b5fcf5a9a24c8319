from datetime import timedelta

from django.utils import timezone

from search.models import Play


def add_play(stream, track, ago_s=60, duration_s=20, has_ended=True):
    started_at = timezone.now() - timedelta(seconds=ago_s)
    play = Play(stream=stream, started_at=started_at, duration_s=duration_s, confidence=0.999)
    play.track_start_s, play.track_end_s = 0, duration_s
    play.ended_at = play.heard_until if has_ended else None
    play.set_track(track)
    play.save()
    return play
