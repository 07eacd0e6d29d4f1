"""Real servers on loopback, which a test can kill and start again.

Each is a context manager: `with Mosquitto(tmp_path) as broker: broker.url`.
"""

import getpass
import socket
import subprocess
from pathlib import Path

import httpx

from .needs import program
from .waiting import free_port, wait_until


class Process:
    """A program whose output goes to a log file in `folder`."""

    def __init__(self, folder, name, command, env=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log = self.folder / f"{name}.log"
        self.command = [str(word) for word in command]
        self.env = env
        self.process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env
            )
        wait_until(self._up, self.log.stem, timeout=200)

    def kill(self):
        """kill -9"""
        if self.process:
            self.process.kill()
            self.process.wait()

    def output(self):
        return self.log.read_text(errors="replace")

    def ready(self):
        return True

    def _up(self):
        assert self.process.poll() is None, self.output()
        return self.ready()


def listens(port):
    try:
        socket.create_connection(("127.0.0.1", port), timeout=5).close()
    except OSError:
        return False
    return True


class Mosquitto(Process):
    def __init__(
        self, folder, settings="allow_anonymous true\nmax_queued_messages 100000", port=None
    ):
        config = Path(folder) / "mosquitto.conf"
        super().__init__(folder, "mosquitto", [program("mosquitto"), "-c", config])
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def ready(self):
        return listens(self.port)


class InfluxDB(Process):
    """Debian's 1.x server, with an empty database named crafti."""

    database = "crafti"

    def __init__(self, folder, http_settings="", create=True):
        folder = Path(folder)
        config = folder / "influxdb.conf"
        super().__init__(folder, "influxdb", [program("influxd", "influxdb"), "-config", config])
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = httpx.Client(trust_env=False, timeout=120, verify=False)
        self._create = create
        config.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/influx/meta"\n'
            f'[data]\ndir = "{folder}/influx/data"\nwal-dir = "{folder}/influx/wal"\n'
            "query-log-enabled = false\n[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
            f"{http_settings}\n"
        )

    def __enter__(self):
        super().__enter__()
        if self._create:
            self.query(f"CREATE DATABASE {self.database}")
        return self

    def __exit__(self, *_):
        self.client.close()
        self.kill()

    def ready(self):
        return listens(self.port)

    def query(self, statement):
        """The rows of an InfluxQL statement, with times in nanoseconds and no empty columns."""
        answer = self.client.post(
            f"{self.url}/query", data={"db": self.database, "epoch": "ns", "q": statement}
        )
        assert answer.status_code == 200, answer.text
        (result,) = answer.json()["results"]
        assert "error" not in result, result
        return [
            {"measurement": series.get("name"), **series.get("tags", {})}
            | {
                key: item
                for key, item in zip(series["columns"], row, strict=True)
                if item is not None
            }
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class VictoriaMetrics(Process):
    """Speaks the write route of InfluxDB 2."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        command = [
            program("victoria-metrics"),
            f"-storageDataPath={folder}/victoria",
            f"-httpListenAddr=127.0.0.1:{self.port}",
        ]
        super().__init__(folder, "victoria-metrics", command)

    def ready(self):
        return listens(self.port)
