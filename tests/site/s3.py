"""moto's S3 server on loopback, and an environment that sends boto3 nowhere else."""

import os
import threading
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import boto3
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server, make_ssl_devcert

BUCKET = "audiofp"
ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
}


@contextmanager
def s3_server(folder):
    """Over HTTPS. `requests` lists what it was asked, and `before` may answer in moto's place."""
    moto = create_backend_app("s3")
    store = SimpleNamespace(requests=[], before=None)

    def application(environ, start_response):
        store.requests.append(environ)
        return ((store.before and store.before(environ)) or moto)(environ, start_response)

    certificate = make_ssl_devcert(str(folder / "s3"), host="localhost")
    server = make_server("127.0.0.1", 0, application, threaded=True, ssl_context=certificate)
    store.endpoint = f"https://localhost:{server.port}"
    others = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    try:
        environment = others | ENVIRONMENT | {"AWS_CA_BUNDLE": certificate[0]}
        with patch.dict(os.environ, environment, clear=True):
            boto3.Session().client("s3", endpoint_url=store.endpoint).create_bucket(Bucket=BUCKET)
            yield store
    finally:
        server.shutdown()
