"""Real Mosquitto and PostgreSQL on free loopback ports, for tests and benchmarks."""

import atexit
import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

LOOPBACK = "127.0.0.1"


class MissingProgramError(Exception):
    pass


def program(name):
    # Debian's commands on the PATH are slow wrappers around these.
    folders = [str(folder) for folder in sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)]
    folders += [os.environ.get("PATH", ""), "/usr/sbin"]
    if not (path := shutil.which(name, path=os.pathsep.join(folders))):
        raise MissingProgramError(f"{name} is not installed")
    return path


def require(*names):
    try:
        for name in names:
            program(name)
    except MissingProgramError as error:
        (pytest.fail if os.environ.get("BENDERLAB_REQUIRE_SERVERS") == "1" else pytest.skip)(str(error))


def free_port():
    """A port that stays free, also while its server is stopped.

    It lies below those that the system hands out, and its UDP twin is held to keep other test processes off.
    """
    for port in random.SystemRandom().sample(range(20_000, 32_000), 100):
        twin = socket.socket(type=socket.SOCK_DGRAM)
        try:
            twin.bind((LOOPBACK, port))
            socket.create_server((LOOPBACK, port)).close()
        except OSError:
            twin.close()
        else:
            atexit.register(twin.close)
            return port
    raise RuntimeError("no port is free")


class Server:
    """Keeps its port and its data across `stop` and `start`."""

    account = None
    """Whom it runs as when the tests run as root."""
    stop_signal = signal.SIGTERM

    def __init__(self):
        self.port = free_port()
        # pytest's own folders are closed to other users.
        self.folder = Path(tempfile.mkdtemp(prefix="benderlab-server-"))
        self.log = self.folder / "server.log"
        self.process = None
        self._user = self.account if getattr(os, "geteuid", lambda: 1)() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)

    def command(self):
        raise NotImplementedError

    def is_ready(self):
        raise NotImplementedError

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command(), stdout=log, stderr=log, user=self._user, cwd=self.folder
            )
        deadline = time.monotonic() + 120
        while not self.is_ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the server did not start:\n{self.log.read_text(errors='replace')}")
            time.sleep(0.02)

    def stop(self):
        deadline = time.monotonic() + 120
        while self.process is not None and self.process.poll() is None:
            assert time.monotonic() < deadline, "the server did not stop"
            # Mosquitto misses a signal that comes just after its start.
            self.process.send_signal(self.stop_signal if os.name == "posix" else signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(0.5)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder, ignore_errors=True)


class Mosquitto(Server):
    account = "nobody"

    def __init__(self, settings=None):
        super().__init__()
        self.settings = settings or (
            f"listener {self.port} {LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\n"
            f"persistence true\npersistence_location {self.folder}/\nmax_queued_messages 100000\n"
        )

    @property
    def table(self):
        """For a rig file."""
        return {"host": LOOPBACK, "port": self.port}

    def command(self):
        (self.folder / "mosquitto.conf").write_text(self.settings, encoding="utf-8")
        (self.folder / "mosquitto.conf").chmod(0o644)
        return [program("mosquitto"), "-c", str(self.folder / "mosquitto.conf")]

    def is_ready(self):
        with suppress(OSError), socket.create_connection((LOOPBACK, self.port), 1):
            return True
        return False


class Postgres(Server):
    """`benderlab` needs no password. Any other user does."""

    account = "nobody"
    stop_signal = signal.SIGQUIT if os.name == "posix" else signal.SIGTERM  # as in a crash

    def __init__(self):
        super().__init__()
        self.data = self.folder / "data"
        options = ["-U", "benderlab", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]
        initdb = [program("initdb"), "-D", self.data, *options]
        subprocess.run(initdb, check=True, capture_output=True, user=self._user, cwd=self.folder)
        (self.data / "pg_hba.conf").write_text(
            f"host all benderlab {LOOPBACK}/32 trust\nhost all all {LOOPBACK}/32 scram-sha-256\n"
        )
        self.url = None

    def command(self):
        settings = [f"listen_addresses={LOOPBACK}", "unix_socket_directories=", "fsync=off"]
        options = [word for setting in settings for word in ("-c", setting)]
        return [program("postgres"), "-D", str(self.data), "-p", str(self.port), *options]

    def _client(self, name, *words):
        where = ["-h", LOOPBACK, "-p", str(self.port), "-U", "benderlab"]
        return subprocess.run([program(name), *where, *words], capture_output=True, text=True, check=False)

    def is_ready(self):
        return self._client("pg_isready", "-d", "postgres").returncode == 0

    def sql(self, statement, url="/postgres"):
        done = self._client("psql", "-XAt", "-d", url.rpartition("/")[2], "-c", statement)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def new_database(self, like=None):
        name = f"lab_{uuid.uuid4().hex[:8]}"
        self.sql(f"CREATE DATABASE {name}" + (f" TEMPLATE {like.rpartition('/')[2]}" if like else ""))
        return f"postgresql://benderlab@{LOOPBACK}:{self.port}/{name}"


@pytest.fixture
def mosquitto():
    require("mosquitto")
    with Mosquitto() as server:
        yield server


@pytest.fixture(scope="session")
def postgres_server():
    require("postgres", "initdb", "psql", "pg_isready")
    with Postgres() as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    """Its `url` is that of a new, empty database."""
    if postgres_server.process.poll() is not None:
        postgres_server.start()
    postgres_server.url = postgres_server.new_database()
    return postgres_server
