"""The site's own settings, in a data folder that is thrown away."""

import atexit
import os
import shutil
import tempfile

_data_dir = tempfile.mkdtemp(prefix="audiofp-tests-")
atexit.register(shutil.rmtree, _data_dir, ignore_errors=True)
os.environ["AUDIOFP_DATA_DIR"] = _data_dir
# As `audiofp` does: BLAS threads would only spin on the cores that the other workers need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from audiofp_site.settings import *  # noqa: E402, F403
from audiofp_site.settings import DATA_DIR, DATABASES  # noqa: E402

if "sqlite" in DATABASES["default"]["ENGINE"]:
    # A file, not memory: threads and locks then behave as they do in use.
    DATABASES["default"]["TEST"] = {"NAME": str(DATA_DIR / "test.sqlite3")}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# The count is kept by user id, and would run on from one test into the next.
REQUESTS_PER_MINUTE = 10**9
