"""The manual's links, and the source's references to its pages, lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))
SOURCE_FOLDERS = (".ci", "audiofp_site", "deploy", "library", "search", "templates", "tests")
SOURCE_SUFFIXES = {"", ".py", ".html", ".js", ".txt", ".toml", ".yaml", ".conf", ".service"}


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    return [link for link in re.findall(r"\]\(([^)]+)\)", prose(page)) if "://" not in link]


def leads_somewhere(link, origin):
    path, _, anchor = link.partition("#")
    target = origin.parent / path if path else origin
    return target.exists() and (not anchor or anchor in anchors(target))


def source_files():
    below = (path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*"))
    paths = [*ROOT.iterdir(), *below]
    return [path for path in paths if path.suffix in SOURCE_SUFFIXES and path.is_file()]


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_and_anchors_exist(page):
    assert [link for link in links(page) if not leads_somewhere(link, page)] == []


def test_the_readme_lists_every_page():
    assert {ROOT / link for link in links(README)} >= set(PAGES)


def test_pages_named_in_the_source_exist():
    named = [
        (path, link)
        for path in source_files()
        for link in re.findall(r"\bdocs/[\w-]+\.md(?:#[\w-]+)?", path.read_text("utf-8", "replace"))
    ]
    assert named
    assert [(path, link) for path, link in named if not leads_somewhere(link, README)] == []
