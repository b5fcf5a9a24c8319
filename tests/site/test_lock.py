"""constraints.txt pins every requirement. If a test here fails, run `make lock`."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]


def read(name):
    lines = (line.partition("#")[0].strip() for line in (ROOT / name).read_text().splitlines())
    return [Requirement(line) for line in lines if line and not line.startswith("-")]


@pytest.mark.parametrize(
    ("python", "platform", "machine"),
    [
        ("3.11", "linux", "x86_64"),
        ("3.15", "linux", "aarch64"),
        ("3.13", "darwin", "x86_64"),
        ("3.14", "darwin", "arm64"),
    ],
)
def test_every_requirement_is_pinned_within_its_range(python, platform, machine):
    environment = {
        "python_version": python,
        "python_full_version": f"{python}.0",
        "sys_platform": platform,
        "platform_machine": machine,
    }

    def applying(requirements):
        return [
            each for each in requirements if not each.marker or each.marker.evaluate(environment)
        ]

    pins = {
        canonicalize_name(pin.name): str(pin.specifier).removeprefix("==")
        for pin in applying(read("constraints.txt"))
    }
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    wanted = [*read("requirements.txt"), *read("tests/requirements.txt")]
    for requirement in applying([*wanted, *map(Requirement, extras["lint"])]):
        assert canonicalize_name(requirement.name) in pins
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_the_lock_names_no_registry():
    assert "://" not in (ROOT / "constraints.txt").read_text()
