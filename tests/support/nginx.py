"""Real nginx in front of the fake."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.dns import resolving
from tests.support.processes import free_port
from tests.support.values import until

CONFIG = """
daemon off;
user {user};
pid nginx.pid;
events {{}}
http {{
    access_log off;
    {temporary_paths}
    proxy_cache_path cache keys_zone=replies:1m;
    server {{
        listen 127.0.0.1:{port};
        {directives}
        location / {{ proxy_pass {upstream}; }}
    }}
}}
"""
TEMPORARY_PATHS = " ".join(
    f"{kind}_temp_path tmp;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.asynccontextmanager
async def nginx(server, directives=""):
    """Yield nginx's address, which is a name, and its process."""
    program = shutil.which("nginx", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
    if program is None:
        pytest.skip("nginx is not installed")
    port = free_port()
    config = CONFIG.format(
        user=getpass.getuser(),
        temporary_paths=TEMPORARY_PATHS,
        port=port,
        directives=directives,
        upstream=server.address,
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "nginx.conf").write_text(config)
        command = [program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
        with subprocess.Popen(command) as process:  # noqa: ASYNC220
            try:
                await until(lambda: is_listening(port))
                with resolving():
                    yield f"http://localhost:{port}", process
            finally:
                process.terminate()
