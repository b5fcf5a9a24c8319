"""A small OpenID Connect provider on loopback: the code flow, with PKCE and a nonce required.

To imitate a particular provider, change a Provider's `metadata`, `lifetime_s` or `key`, or
replace its `id_token` or `userinfo` method.
"""

import base64
import hashlib
import secrets
import threading
import time
from contextlib import contextmanager
from urllib.parse import unquote_plus, urlencode

import flask
import requests
from joserfc import jwt
from joserfc.jwk import RSAKey
from werkzeug.serving import make_server

CLAIMS_BY_SCOPE = {
    "profile": {"name", "given_name", "family_name", "nickname", "preferred_username"},
    "email": {"email", "email_verified"},
}
FORM = """<!doctype html><title>Sign in</title>
<form method="post"><input name="sub" placeholder="sub"><button>Authorize</button></form>"""


class Provider:
    def __init__(self):
        self.server = make_server("127.0.0.1", 0, self._application(), threaded=True)
        # By another name than the site's, so that browsers treat it as another site.
        self.issuer = f"http://localhost:{self.server.port}"
        self.published_key = RSAKey.generate_key(2048, auto_kid=True)
        self.reset()

    def reset(self):
        """Forget the client, the users and every changed setting."""
        self.client, self.users, self.codes, self.access_tokens = {}, {}, {}, {}
        self.key = self.published_key  # It signs the ID tokens.
        self.lifetime_s = 3600
        self.keys = {"keys": [self.published_key.as_dict(private=False)]}
        self.refused_scopes = set()
        self.metadata = {
            "issuer": self.issuer,
            "authorization_endpoint": f"{self.issuer}/authorize",
            "token_endpoint": f"{self.issuer}/token",
            "userinfo_endpoint": f"{self.issuer}/userinfo",
            "jwks_uri": f"{self.issuer}/jwks",
            "scopes_supported": ["openid", *CLAIMS_BY_SCOPE],
            "id_token_signing_alg_values_supported": ["RS256"],
            "token_endpoint_auth_methods_supported": ["client_secret_basic"],
        }

    def register(self, callback_url):
        """A new client, as the site's settings."""
        self.callback_url = callback_url
        self.client = {"id": secrets.token_hex(8), "secret": secrets.token_hex(32)}
        return {
            "OIDC_ISSUER": self.issuer,
            "OIDC_CLIENT_ID": self.client["id"],
            "OIDC_CLIENT_SECRET": self.client["secret"],
        }

    def describe(self, subject, **claims):
        self.users[subject] = claims

    def authorize(self, url, **form):
        """Fill in its form. The result is where it sends the browser."""
        return requests.post(url, data=form, allow_redirects=False).headers["Location"]

    def id_token(self, claims):
        return jwt.encode({"alg": "RS256", "kid": self.published_key.kid}, claims, self.key)

    def userinfo(self, claims):
        """The result may be anything that a Flask view can return."""
        return claims

    def _application(self):
        app = flask.Flask(__name__)
        for folder in ("", "/common/v2.0"):
            path = f"{folder}/.well-known/openid-configuration"
            app.add_url_rule(path, path.replace(".", ""), lambda: self.metadata)
        app.add_url_rule("/jwks", "keys", lambda: self.keys)
        app.add_url_rule("/authorize", view_func=self._serve_form, methods=["GET", "POST"])
        app.add_url_rule("/token", view_func=self._serve_token, methods=["POST"])
        app.add_url_rule("/userinfo", view_func=self._serve_userinfo)
        return app

    def _serve_form(self):
        asked, form = flask.request.args, flask.request.form
        if (asked["client_id"], asked["redirect_uri"]) != (self.client["id"], self.callback_url):
            return {"error": "invalid_request"}, 400
        if flask.request.method == "GET":
            return FORM
        answer = {"error": "access_denied"}
        if self.refused_scopes & set(asked["scope"].split()):
            answer = {"error": "invalid_scope"}
        elif form.get("action") != "deny":
            answer = {"code": secrets.token_hex(16)}
            self.codes[answer["code"]] = form["sub"], asked
        return flask.redirect(f"{self.callback_url}?{urlencode(answer)}&state={asked['state']}")

    def _serve_token(self):
        form = flask.request.form
        if not self._is_the_client():
            return {"error": "invalid_client"}, 401
        subject, asked = self.codes.pop(form["code"], (None, {}))
        expected = asked.get("redirect_uri"), asked.get("code_challenge")
        if (form["redirect_uri"], _challenge(form["code_verifier"])) != expected:
            return {"error": "invalid_grant"}, 400
        claims, access_token = self._claims(subject, asked["scope"].split()), secrets.token_hex(16)
        self.access_tokens[access_token] = claims
        now = int(time.time())
        binding = {
            "iss": self.metadata["issuer"],
            "aud": self.client["id"],
            "nonce": asked["nonce"],
        }
        return {
            "token_type": "Bearer",
            "access_token": access_token,
            "expires_in": self.lifetime_s,
            "id_token": self.id_token(
                claims | binding | {"iat": now, "exp": now + self.lifetime_s}
            ),
        }

    def _serve_userinfo(self):
        claims = self.access_tokens.get(getattr(flask.request.authorization, "token", None))
        return self.userinfo(claims) if claims else ({"error": "invalid_token"}, 401)

    def _is_the_client(self):
        form, basic = flask.request.form, flask.request.authorization
        given = {
            "client_secret_basic": basic and (basic.username, unquote_plus(basic.password)),
            "client_secret_post": (form.get("client_id"), form.get("client_secret")),
        }
        accepted = self.metadata["token_endpoint_auth_methods_supported"]
        return (self.client["id"], self.client["secret"]) in map(given.get, accepted)

    def _claims(self, subject, scopes):
        """A standard claim is given only if its scope was asked for."""
        claims = self.users.get(subject, {}) | {"sub": subject}
        withheld = set().union(*(CLAIMS_BY_SCOPE[each] for each in CLAIMS_BY_SCOPE.keys() - scopes))
        return {name: value for name, value in claims.items() if name not in withheld}


def _challenge(verifier):
    digest = hashlib.sha256(verifier.encode()).digest()
    return base64.urlsafe_b64encode(digest).decode().rstrip("=")


@contextmanager
def running_provider():
    provider = Provider()
    threading.Thread(target=provider.server.serve_forever, args=[0.02], daemon=True).start()
    try:
        yield provider
    finally:
        provider.server.shutdown()
