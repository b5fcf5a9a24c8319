"""Throwaway servers on loopback: PostgreSQL, PgBouncer, Redis, nginx."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.site.running import free_port, require, wait_for

REPOSITORY = Path(__file__).parents[2]


def find_program(name):
    folders = [
        os.environ["PATH"],
        "/usr/sbin",
        *map(str, Path("/usr/lib/postgresql").glob("*/bin")),
    ]
    return require(shutil.which(name, path=os.pathsep.join(folders)), name)


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def running(command, port, **options):
    with subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL, **options) as process:
        try:
            wait_for(lambda: process.poll() is not None or is_listening(port), command[0])
            assert process.poll() is None, f"{command[0]} did not start."
            yield
        finally:
            process.terminate()


class PostgreSQL:
    def __enter__(self):
        self.pg_ctl = find_program("pg_ctl")
        self.user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
        self.folder = tempfile.mkdtemp(prefix="audiofp-postgres-")
        if self.user:
            shutil.chown(self.folder, self.user)
        self.port = free_port()
        self.url = f"postgres://audiofp@127.0.0.1:{self.port}/postgres"
        self.control("init", "-o", "--username=audiofp --auth=trust --no-locale -E UTF8 --no-sync")
        self.start()
        return self

    def __exit__(self, *exception):
        with suppress(subprocess.CalledProcessError):
            self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync=off -c max_connections=200"
        self.control("start", "--timeout=180", "--log", f"{self.folder}/log", "-o", options)

    def crash(self):
        self.control("stop", "--mode=immediate")

    def control(self, *arguments):
        command = [self.pg_ctl, "--silent", "--pgdata", self.folder, *arguments]
        subprocess.run(command, user=self.user, cwd=self.folder, check=True)


@contextmanager
def pgbouncer(database, connections):
    """In transaction mode, and taking its connections in turn, as under load."""
    port, folder = free_port(), Path(database.folder)
    (folder / "users.txt").write_text('"audiofp" ""')
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\npostgres = host=127.0.0.1 port={database.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = trust\nauth_file = {folder}/users.txt\npool_mode = transaction\n"
        f"default_pool_size = {connections}\nserver_round_robin = 1\n"
    )
    command = [find_program("pgbouncer"), "--quiet", folder / "pgbouncer.ini"]
    with running(command, port, user=database.user):
        yield f"postgres://audiofp@127.0.0.1:{port}/postgres"


@contextmanager
def redis():
    port = free_port()
    command = [find_program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
    with running(command, port):
        yield f"redis://127.0.0.1:{port}/0"


@contextmanager
def nginx(folder, port, site_port):
    """deploy/nginx.conf with only its ports and certificate changed. Yields the certificate."""
    program = find_program("nginx")
    request = (
        "req -x509 -nodes -newkey rsa:2048 -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1 "
        "-keyout privkey.pem -out fullchain.pem"
    )
    subprocess.run(
        [find_program("openssl"), *request.split()], cwd=folder, check=True, capture_output=True
    )
    server = (
        (REPOSITORY / "deploy/nginx.conf")
        .read_text()
        .replace("listen 443", f"listen 127.0.0.1:{port}")
        .replace("127.0.0.1:8000", f"127.0.0.1:{site_port}")
        .replace("/etc/ssl/example.org", str(folder))
    )
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {temporary}\n{server}}}"
    )
    with running([program, "-e", "stderr", "-c", folder / "nginx.conf"], port):
        yield str(folder / "fullchain.pem")
