from urllib.parse import urlsplit

from django.conf import settings
from django.core.management.base import CommandParser

from audiofp_site.management.nodes import NodeCommand
from search.cluster import addresses


class Command(NodeCommand):
    help = "Run the Dask scheduler of a search cluster."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--host", help="to listen on; by default AUDIOFP_SEARCH_CLUSTER's")
        parser.add_argument("--port", type=int, help="by default AUDIOFP_SEARCH_CLUSTER's")

    def default_place(self) -> tuple[str, int]:
        if settings.LOCAL_SEARCH_WORKERS:
            return super().default_place()
        parts = urlsplit(settings.SEARCH_CLUSTER)
        return str(parts.hostname), parts.port or 0

    async def run(self, host: str, port: int) -> None:
        from search.cluster import nodes  # The list of commands must not need Dask.

        await nodes.run_scheduler(host, port, self.announce)

    def announce(self, address: str) -> None:
        if settings.LOCAL_SEARCH_WORKERS:
            addresses.local_scheduler_file().write_text(address)
        self.say(f"The scheduler is running at {address}. Ctrl-C stops it.")
