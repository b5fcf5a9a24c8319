from library.models.people import Collection, Invitation, Membership, Role, Token, User
from library.models.tracks import Label, Track, WatchedFolder

__all__ = [
    "Collection",
    "Invitation",
    "Label",
    "Membership",
    "Role",
    "Token",
    "Track",
    "User",
    "WatchedFolder",
]
