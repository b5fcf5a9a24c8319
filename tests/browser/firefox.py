"""Drives the system's Firefox by its Marionette protocol. Playwright needs a build of its own."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.site.running import PATIENCE_S, free_port, require, wait_for

PREFERENCES = {
    "media.navigator.permission.disabled": True,
    # Any request that is not for the site goes to a proxy that does not exist.
    "network.proxy.type": 1,
    "network.proxy.socks": "127.0.0.1",
    "network.proxy.socks_remote_dns": True,
    "network.proxy.failover_direct": False,
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "dom.ipc.processPrelaunch.enabled": False,
}


class Firefox:
    def __init__(self, connection):
        self.stream = connection.makefile("rwb")
        self.receive()
        waiting = {"timeouts": {"implicit": PATIENCE_S * 1000 // 3}}
        self.command("WebDriver:NewSession", **waiting)

    def receive(self):
        length = b"".join(iter(lambda: self.stream.read(1) or b":", b":"))
        return json.loads(self.stream.read(int(length)))

    def command(self, name, **parameters):
        message = json.dumps([0, 1, name, parameters]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        _, _, error, result = self.receive()
        assert not error, error
        return result and result.get("value")

    def goto(self, url):
        self.command("WebDriver:Navigate", url=url)

    def find(self, selector):
        """Waits for it, and for the page's scripts."""
        found = self.command("WebDriver:FindElement", using="css selector", value=selector)
        wait_for(lambda: self.run("return document.readyState") == "complete", "the page")
        return next(iter(found.values()))

    def click(self, selector):
        self.command("WebDriver:ElementClick", id=self.find(selector))

    def type(self, selector, text):
        self.command("WebDriver:ElementSendKeys", id=self.find(selector), text=str(text))

    def text(self, selector):
        return self.command("WebDriver:GetElementText", id=self.find(selector))

    def run(self, script):
        return self.command("WebDriver:ExecuteScript", script=script, args=[])


@contextmanager
def sound_server(folder):
    """The environment for a PulseAudio whose microphone hears its speakers.

    Firefox runs no audio without a sound device.
    """
    program = require(shutil.which("pulseaudio"), "PulseAudio")
    with tempfile.TemporaryDirectory() as short:  # A socket's path may not be long.
        address = Path(short, "socket")
        modules = [
            "module-null-sink sink_name=room norewinds=1",
            "module-remap-source master=room.monitor source_name=microphone",
            f"module-native-protocol-unix socket={address} auth-anonymous=1",
        ]
        own = {"HOME": str(folder), "XDG_RUNTIME_DIR": short, "PULSE_SERVER": f"unix:{address}"}
        command = [program, "-n", "--exit-idle-time=-1", *(f"--load={each}" for each in modules)]
        with running(command, os.environ | own):
            wait_for(address.exists, "PulseAudio")
            yield os.environ | own


@contextmanager
def running(command, environment):
    with subprocess.Popen(command, env=environment) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def started(profile, environment):
    found = next(filter(None, map(shutil.which, ["firefox-esr", "firefox"])), None)
    program, port = require(found, "Firefox on the PATH"), free_port()
    preferences = PREFERENCES | {"marionette.port": port, "network.proxy.socks_port": free_port()}
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in preferences.items())
    (profile / "user.js").write_text("".join(lines))

    def connect():
        assert process.poll() is None, "Firefox did not start."
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), PATIENCE_S)

    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with running(command, environment) as process, wait_for(connect, "Firefox") as connection:
        yield Firefox(connection)
