"""A real OpenID Connect provider on loopback."""

import threading
from contextlib import contextmanager

import oidc_provider_mock
import requests
from werkzeug.serving import make_server


class Provider:
    def __init__(self, issuer):
        self.issuer = issuer
        self.client = {}

    def register(self, callback_url, **options):
        """A new client, as the site's settings."""
        wanted = {"redirect_uris": [callback_url], **options}
        self.client = requests.post(f"{self.issuer}/oauth2/clients", json=wanted).json()
        return {
            "OIDC_ISSUER": self.issuer,
            "OIDC_CLIENT_ID": self.client["client_id"],
            "OIDC_CLIENT_SECRET": self.client["client_secret"],
        }

    def describe(self, subject, **claims):
        requests.put(f"{self.issuer}/users/{subject}", json=claims).raise_for_status()

    def authorize(self, url, **form):
        """Fill in its form. The result is where it sends the browser."""
        return requests.post(url, data=form, allow_redirects=False).headers["Location"]


@contextmanager
def running_provider():
    application = oidc_provider_mock.app(require_client_registration=True, require_nonce=True)
    server = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    try:
        # By another name than the site's, so that browsers treat it as another site.
        yield Provider(f"http://localhost:{server.port}")
    finally:
        server.shutdown()
