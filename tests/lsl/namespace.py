"""liblsl binds every interface whatever its settings say. So it runs only where loopback is all."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
OUTER = "STIMREC_OUTER_NAMESPACE"
ENTER = ("unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")
SETTINGS = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -2
"""


def _namespace():
    return str(Path("/proc/self/ns/net").readlink())


def assert_isolated():
    """Call it before pylsl or mne-lsl is imported."""
    interfaces = [name for _, name in socket.if_nameindex()]
    if os.environ.get(OUTER, _namespace()) == _namespace() or interfaces != ["lo"]:
        raise SystemExit("This runs only in a new network namespace with nothing but loopback.")


def run_isolated(folder, module, *arguments):
    """Run a module there, and fail if it does. Skips where no such namespace can be made."""
    if not (sys.platform == "linux" and shutil.which("unshare") and shutil.which("ip")):
        pytest.skip("needs unshare and ip")
    links = subprocess.run([*ENTER, "ip", "-o", "link"], capture_output=True, text=True)
    if links.returncode or len(links.stdout.splitlines()) != 1:
        pytest.skip("needs a network namespace with nothing but loopback")
    (folder / "lsl.cfg").write_text(SETTINGS, encoding="utf-8")
    env = os.environ | {OUTER: _namespace(), "LSLAPICFG": str(folder / "lsl.cfg")}
    command = [*ENTER, sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    print(done.stdout)
