"""A PostgreSQL server for the tests alone: in a temporary folder, on a Unix socket, with no port.

Run as a script, this prints the folder of the server's programs, or fails if there is none.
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
OWN_COPY = Path(sys.prefix) / "postgresql"  # where the Makefile installs one


def find_programs():
    on_path = [Path(found).resolve().parent for found in [shutil.which("initdb")] if found]
    of_debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    for folder in [OWN_COPY / "bin", *on_path, *of_debian]:
        if all((folder / program).exists() for program in ("initdb", "pg_ctl", "postgres")):
            return folder
    return None


def unprivileged(folder):
    """PostgreSQL refuses to run as root. Gives the folder to nobody, and says how to be nobody."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def within_reach(programs, folder):
    """The user nobody cannot enter root's home, so an installation there is copied out."""
    if os.geteuid() != 0 or all(above.stat().st_mode & 0o001 for above in programs.parents):
        return programs
    return shutil.copytree(programs.parent, folder / "programs", symlinks=True) / "bin"


@contextmanager
def running_server():
    """Gives the arguments of `psycopg.connect`."""
    if (programs := find_programs()) is None:
        raise FileNotFoundError(ABSENT)
    # Not pytest's folder, which only its owner may enter and whose path is long for a socket.
    with tempfile.TemporaryDirectory(prefix="flexi-pg-") as name:
        folder = Path(name)
        programs, account = within_reach(programs, folder), unprivileged(folder)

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
    print(find_programs() or sys.exit(ABSENT))
