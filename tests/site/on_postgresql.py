"""Run a command beside a throwaway PostgreSQL: python -m tests.site.on_postgresql make test"""

import os
import subprocess
import sys

from tests.site.services import PostgreSQL

if __name__ == "__main__":
    with PostgreSQL() as database:
        variables = os.environ | {"AUDIOFP_DATABASE_URL": database.url}
        sys.exit(subprocess.run(sys.argv[1:], env=variables).returncode)
