"""A PostgreSQL server for the tests alone: in a temporary folder, on a Unix socket, with no port.

Run as a script, this prints the folder of the server's programs, or fails if there is none.
With `--place`, it prints where the Makefile should install them.
"""

import os
import pwd
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

ABSENT = (
    "The tests need PostgreSQL's initdb and pg_ctl. Install PostgreSQL (Debian: apt install "
    "postgresql; macOS: brew install postgresql), or install micromamba and run make test, which "
    "then fetches it from conda-forge."
)


def is_within_reach(folder):
    """Under root the server runs as nobody, who cannot enter root's home."""
    return os.geteuid() != 0 or all(x.stat().st_mode & 0o001 for x in [folder, *folder.parents])


def place_to_install():
    environment = Path(sys.prefix).resolve()
    return (environment if is_within_reach(environment) else Path("/opt/flexi-jax")) / "postgresql"


def find_programs():
    on_path = [Path(found).resolve().parent for found in [shutil.which("initdb")] if found]
    of_debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    for folder in [place_to_install() / "bin", *on_path, *of_debian]:
        is_whole = all((folder / program).exists() for program in ("initdb", "pg_ctl", "postgres"))
        if is_whole and is_within_reach(folder):
            return folder
    return None


def unprivileged(folder):
    """PostgreSQL refuses to run as root. Gives the folder to nobody, and says how to be nobody."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


@contextmanager
def running_server():
    """Gives the arguments of `psycopg.connect`."""
    if (programs := find_programs()) is None:
        raise FileNotFoundError(ABSENT)
    # Not pytest's folder, which only its owner may enter and whose path is long for a socket.
    with tempfile.TemporaryDirectory(prefix="flexi-pg-") as name:
        folder = Path(name)
        account = unprivileged(folder)

        def run(program, *arguments):
            command = [programs / program, "--pgdata", folder / "data", *arguments]
            done = subprocess.run(
                command, cwd=folder, env={"LC_ALL": "C"}, capture_output=True, text=True, **account
            )
            log = "".join(path.read_text() for path in folder.glob("log"))
            assert done.returncode == 0, done.stdout + done.stderr + log

        run("initdb", "--username=test", "--auth=trust", "--encoding=UTF8", "--no-sync")
        settings = f"-c listen_addresses='' -c unix_socket_directories='{folder}' -c fsync=off"
        run("pg_ctl", "start", "--wait", "--log", folder / "log", "--options", settings)
        try:
            yield {"host": name, "hostaddr": "", "port": 5432, "user": "test", "dbname": "postgres"}
        finally:
            run("pg_ctl", "stop", "--wait", "--mode=immediate")


if __name__ == "__main__":
    print(place_to_install() if "--place" in sys.argv else find_programs() or sys.exit(ABSENT))
