import logging
import sqlite3
import subprocess
from contextlib import closing

import pytest

from audiofp_site import checks, environment
from audiofp_site.logs import SafeFormatter
from tests import audio
from tests.site.running import Site, free_port


def reason(result):
    assert result.returncode == 1
    assert result.stdout == ""
    [line] = result.stderr.splitlines()
    return line


def test_commands_started_together_share_one_new_data_folder(tmp_path):
    with Site(tmp_path) as site:
        commands = [site.popen("rebuild", stdout=subprocess.PIPE) for _ in range(3)]
        assert all("up to date" in command.communicate()[0] for command in commands)
        assert site.data_dir.stat().st_mode & 0o777 == 0o700
        assert (site.data_dir / "secret_key").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("WORKERS", "many"),
        ("PUBLIC_URL", "example.org"),
        ("DATABASE_URL", "mysql://me:hunter2@127.0.0.1/music"),
        ("DATA_DIR", "/dev/null/data"),
    ],
)
def test_a_bad_setting_is_named_in_one_line(tmp_path, name, value):
    with Site(tmp_path, **{name: value}) as site:
        line = reason(site.run("rebuild", check=False))
    assert f"AUDIOFP_{name}" in line
    assert "hunter2" not in line


@pytest.mark.parametrize("command", ["identify clip.wav", "backup all.zip", "verify"])
def test_a_command_that_only_reads_makes_no_library_and_says_where_it_looked(tmp_path, command):
    with Site(tmp_path) as site:
        line = reason(site.run(*command.split(), check=False))
    assert "no library" in line
    assert (site.own_database or str(site.data_dir)) in line
    assert list(tmp_path.iterdir()) == []


def test_commands_that_need_no_library_make_no_data_folder(tmp_path):
    song = audio.write(tmp_path / "song.wav", audio.music(1, 8))
    with Site(tmp_path) as site:
        assert str(site.data_dir) in site.run().stdout
        assert "song at 0:00.0" in site.run("locate", song, song).stdout
    assert list(tmp_path.iterdir()) == [song]


def test_an_unreachable_database_is_one_line(tmp_path):
    url = f"postgres://me:hunter2@127.0.0.1:{free_port()}/music"
    with Site(tmp_path, DATABASE_URL=url) as site:
        line = reason(site.run("verify", check=False))
    assert "The database cannot be used" in line
    assert "hunter2" not in line


def test_an_older_library_is_copied_and_upgraded_and_a_newer_one_refused(tmp_path):
    with Site(tmp_path, DATABASE_URL="") as site:
        site.run("migrate", "library")
        assert "agree" in site.run("verify").stdout
        [copy] = site.data_dir.glob("before-upgrade-*.sqlite3")
        with closing(sqlite3.connect(copy)) as database:
            apps = {app for (app,) in database.execute("SELECT app FROM django_migrations")}
        assert "library" in apps
        assert "search" not in apps

        with closing(sqlite3.connect(site.data_dir / "audiofp.sqlite3")) as database, database:
            database.execute("INSERT INTO django_migrations VALUES (NULL, 'search', '0999_x', '')")
        assert "newer release" in reason(site.run("serve", check=False))


def test_the_deployment_check_is_clean_with_https(tmp_path):
    with Site(tmp_path, PUBLIC_URL="https://example.org/music", DATABASE_URL="") as site:
        assert "no issues" in site.run("check", "--deploy", "--fail-level", "WARNING").stdout


def test_the_public_url_is_read_as_a_browser_writes_it(monkeypatch):
    monkeypatch.setenv("AUDIOFP_PUBLIC_URL", "https://Example.ORG:443/Music/")
    assert environment.public_url().geturl() == "https://example.org/Music"


def test_doubtful_settings_get_hints(monkeypatch, settings, tmp_path):
    monkeypatch.setenv("AUDIOFP_PUBLIC_ULR", "https://example.org")
    settings.WATCH_ROOTS = [tmp_path / "unmounted"]
    hints = {warning.id: warning.hint for warning in checks.check_settings()}
    assert hints["audiofp.W001"] == "Did you mean AUDIOFP_PUBLIC_URL?"
    assert "mounted" in hints["audiofp.W002"]


@pytest.mark.parametrize(
    ("message", "logged"),
    [
        ("Gone: /music/setup/0123456789abcdef0123/", "Gone: /music/setup/[hidden]/"),
        ("redis://:hunter2@cache/0 is down", "redis://:[hidden]@cache/0 is down"),
        ("a\x1b[2J.mp3\nERROR forged", "a\\x1b[2J.mp3\n  ERROR forged"),
    ],
)
def test_the_log_holds_no_secret_and_no_forged_line(message, logged):
    assert SafeFormatter().format(logging.makeLogRecord({"msg": message})) == logged
