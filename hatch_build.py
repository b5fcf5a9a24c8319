"""Gives the wheel its dependencies from requirements.txt, without those of the tests."""

from pathlib import Path

from hatchling.metadata.plugin.interface import MetadataHookInterface


class Requirements(MetadataHookInterface):
    def update(self, metadata: dict) -> None:
        to_run, _for_tests = (
            Path(self.root, "requirements.txt").read_text().split("# For the tests")
        )
        lines = (line.partition("#")[0].strip() for line in to_run.splitlines())
        metadata["dependencies"] = [line for line in lines if line]
