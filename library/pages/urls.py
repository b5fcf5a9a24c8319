from django.contrib.auth.views import LogoutView
from django.urls import include, path

from library.pages import accounts, albums, bulk, changes, collections, folders, listing, sign_on

collection_patterns = [
    path("", collections.detail, name="collection"),
    path("rename/", collections.rename, name="collection-rename"),
    path("delete/", collections.delete, name="collection-delete"),
    path("leave/", collections.leave, name="collection-leave"),
    path("members/<int:user_id>/", collections.set_role, name="member"),
    path("members/<int:user_id>/remove/", collections.remove_member, name="member-remove"),
    path("invitations/", collections.invite, name="invite"),
    path(
        "invitations/<int:invitation_id>/revoke/",
        collections.revoke_invitation,
        name="invitation-revoke",
    ),
]
urlpatterns = [
    path("accounts/login/", accounts.Login.as_view(), name="login"),
    path("accounts/logout/", LogoutView.as_view(), name="logout"),
    path("accounts/oidc/", sign_on.start, name="sign-on"),
    path("accounts/oidc/callback/", sign_on.callback, name="sign-on-callback"),
    path("account/connect/", sign_on.connect, name="sign-on-connect"),
    path("account/disconnect/", sign_on.disconnect, name="sign-on-disconnect"),
    path("setup/<slug:secret>/", accounts.setup, name="setup"),
    path("invitations/<slug:secret>/", accounts.invitation, name="invitation"),
    path("account/", accounts.Password.as_view(), name="account"),
    path("account/tokens/", accounts.tokens, name="tokens"),
    path("account/tokens/<int:pk>/revoke/", accounts.revoke_token, name="token-revoke"),
    path("library/", listing.library, name="library"),
    path("library/albums/", albums.albums, name="albums"),
    path("library/artists/", albums.artists, name="artists"),
    path("library/artist/", albums.artist, name="artist"),
    path("library/folders/", folders.folders, name="folders"),
    path("albums/<int:pk>/", albums.album, name="album"),
    path("library/add/", changes.upload, name="upload"),
    path("library/change/", bulk.bulk, name="bulk"),
    path("tracks/<int:pk>/edit/", changes.edit, name="track-edit"),
    path("collections/", collections.overview, name="collections"),
    path("collections/<int:pk>/", include(collection_patterns)),
]
