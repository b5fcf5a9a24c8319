"""Helpers for the tests that call the site in their own process."""

import io

import soundfile
from django.core.files.uploadedfile import SimpleUploadedFile
from rest_framework.test import APIClient

from library.accounts import people
from library.models import Track
from tests import audio


def api_as(user):
    client = APIClient(enforce_csrf_checks=True)
    client.credentials(HTTP_AUTHORIZATION=f"Bearer {people.create_token(user, 'test')}")
    return client


def wav(samples, name="clip.wav"):
    data = io.BytesIO()
    soundfile.write(data, samples, audio.RATE, format="WAV")
    return SimpleUploadedFile(name, data.getvalue())


def clip_of(seed, start_s=6, seconds=5, name="clip.wav"):
    """Part of the track that the fixture `make_track(seed)` makes."""
    return wav(audio.cut(audio.music(seed, 20), start_s, seconds), name)


def bare_track(collection, title, **fields):
    """A row with no file behind it, for what needs no sound."""
    fields = {"status": "ready", "filename": "bare.wav", "sha256": title} | fields
    return Track.objects.create(collection=collection, title=title, **fields)


def refusal(response):
    """The status and the code, having checked that the error has its promised shape."""
    error = response.json()["error"]
    assert isinstance(error["message"], str) and error["message"]
    return response.status_code, error["code"]


def stored_files(media_root):
    return sorted(path for path in media_root.rglob("*") if path.is_file())
