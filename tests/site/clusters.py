"""A site with a search cluster of real processes, all on loopback."""

import subprocess
import sys
from contextlib import suppress

import psutil
import requests

from tests.site.running import PATIENCE_S, Site, free_port, wait_for
from tests.site.scraping import figures
from tests.site.services import REPOSITORY, find_program


class ClusterSite(Site):
    def __init__(self, folder, **variables):
        super().__init__(folder, **variables)
        self.started = []

    @classmethod
    def with_tls(cls, folder, **variables):
        """The caller starts the scheduler and the workers."""
        find_program("openssl")
        script = REPOSITORY / "deploy/cluster/make-certificates.sh"
        subprocess.run([script, "machine"], cwd=folder, check=True, capture_output=True)
        files = {"CA": "ca.pem", "CERT": "machine.pem", "KEY": "machine.key"}
        tls = {f"CLUSTER_TLS_{kind}": folder / name for kind, name in files.items()}
        return cls(folder, SEARCH_CLUSTER=f"tls://127.0.0.1:{free_port()}", **tls, **variables)

    def __exit__(self, *exception):
        for process in self.started:
            process.kill()
            process.wait()
        super().__exit__(*exception)

    def node(self, *arguments, program=None):
        command = [*(program or self.program), *map(str, arguments)]
        self.started.append(subprocess.Popen(command, env=self.env, cwd=self.folder))
        return psutil.Process(self.started[-1].pid)

    def plain_dask_worker(self):
        ca, cert, key = (self.env[f"AUDIOFP_CLUSTER_TLS_{kind}"] for kind in ("CA", "CERT", "KEY"))
        return self.node(
            *("worker", self.env["AUDIOFP_SEARCH_CLUSTER"], "--host", "127.0.0.1", "--no-nanny"),
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--memory-limit", 0),
            *("--tls-ca-file", ca, "--tls-cert", cert, "--tls-key", key, "--nthreads", 1),
            program=["env", f"PYTHONPATH={REPOSITORY}", sys.executable, "-m", "dask"],
        )

    def own(self, command):
        """The processes of this command that `serve` has started."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                found += [child] * (child.cmdline()[-1:] == [command])
        return found

    def health(self):
        return requests.get(f"{self.url}/healthz", timeout=PATIENCE_S).json()

    def metrics(self):
        headers = {"Authorization": f"Bearer {self.token}"}
        return figures(
            requests.get(f"{self.url}/metrics", headers=headers, timeout=PATIENCE_S).text
        )

    def wait_for_shards(self, ready, workers):
        def is_settled():
            found = self.metrics()
            states = [found["shards", state] for state in ("ready", "loading", "unreachable")]
            is_well = states == [ready, 0, 0] and found["search_workers", "working"] == workers
            return is_well and self.health()["status"] == "ok"

        wait_for(is_settled, f"{ready} shards on {workers} workers", every_s=0.3)

    def answer(self, path):
        with path.open("rb") as file:
            response = self.api("POST", "search/", files={"audio": file})
        assert response.status_code == 200, response.text
        return response.json()
