from django.core.management.base import CommandParser

from audiofp_site.management.nodes import NodeCommand


class Command(NodeCommand):
    help = "Hold and search shards for a search cluster."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--host", help="the address at which the site reaches this machine (default 127.0.0.1)"
        )
        parser.add_argument("--port", type=int, help="by default any that is free")

    async def run(self, host: str, port: int) -> None:
        from search.cluster import nodes  # The list of commands must not need Dask.

        await nodes.run_worker(host, port, lambda at: self.say(f"The worker is running at {at}."))
