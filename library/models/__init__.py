from library.models.albums import Album
from library.models.folders import PassedFile, Sidecar, WatchedFolder
from library.models.people import Collection, Identity, Invitation, Membership, Role, Token, User
from library.models.submissions import Submission
from library.models.tracks import Label, Track

__all__ = [
    "Album",
    "Collection",
    "Identity",
    "Invitation",
    "Label",
    "Membership",
    "PassedFile",
    "Role",
    "Sidecar",
    "Submission",
    "Token",
    "Track",
    "User",
    "WatchedFolder",
]
