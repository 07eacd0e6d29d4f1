"""Serve the dashboard until told to stop."""

import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any, Self

from waitress import wasyncore
from waitress.server import create_server

from ..config import Config
from ..daemon.mqtt import find_broker
from ..daemon.process.systemd import notify, watchdog_interval_s
from ..dsp import CraftiError
from .app import build_app
from .background import Background
from .feed import Feed
from .history import History

_THREADS = 12
_TICK_S = 0.25
_FEED_STALLED_S = 10.0


class Dashboard:
    """Inside `with`, the page is served at `url` from threads of this process."""

    url: str

    def __init__(self, config: Config, port: int | None = None) -> None:
        if port is not None:
            table = config.dashboard.model_copy(update={"port": port})
            config = config.model_copy(update={"dashboard": table})
        self._config = config
        self._stop = threading.Event()
        self._channels: dict[int, Any] = {}

    def __enter__(self) -> Self:
        config = self._config
        if config.mqtt:
            config.mqtt.require_readable()
        with ExitStack() as stack:
            listener = stack.enter_context(_listen(config.dashboard.host, config.dashboard.port))
            history = History(config.name, config.data_dir, config.influxdb)
            stack.callback(history.close)
            background = stack.enter_context(closing(Background()))
            self._feed = Feed(lambda: find_broker(config.mqtt, config.data_dir), history)
            app = build_app(config, self._feed, history, background)
            stack.enter_context(self._feed)
            # Waitress warns whenever a request waits for a thread, as each loading page makes one.
            logging.getLogger("waitress.queue").setLevel(logging.ERROR)
            server: Any = create_server(
                app,
                self._channels,
                sockets=[listener],
                threads=_THREADS,
                ident="crafti",
                connection_limit=300,
                max_request_body_size=1_000_000,
            )
            self._thread = threading.Thread(target=self._serve, name="http", daemon=True)
            self._thread.start()
            stack.callback(self._stop_serving, server)
            self.url = _url(config.dashboard.host, listener.getsockname()[1])
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    @property
    def is_working(self) -> bool:
        heard_s = time.monotonic() - self._feed.progressed_s
        return self._thread.is_alive() and heard_s < _FEED_STALLED_S

    def _serve(self) -> None:
        while not self._stop.is_set():
            wasyncore.loop(_TICK_S, map=self._channels, count=1)

    def _stop_serving(self, server: Any) -> None:
        self._stop.set()
        self._thread.join()
        server.task_dispatcher.shutdown(timeout=2)
        for channel in list(server.active_channels.values()):
            channel.handle_close()
        server.close()


def serve(
    config: Config,
    port: int | None = None,
    *,
    stop: threading.Event | None = None,
    on_ready: Callable[[str], object] | None = None,
) -> None:
    """Serve until `stop` is set or Ctrl-C. `on_ready` gets the page's address."""
    stop = stop or threading.Event()
    with Dashboard(config, port) as dashboard:
        notify("READY=1")
        if on_ready:
            on_ready(dashboard.url)
        try:
            while not stop.wait(min(watchdog_interval_s() or _TICK_S, _TICK_S)):
                if watchdog_interval_s() and dashboard.is_working:
                    notify("WATCHDOG=1")
        finally:
            notify("STOPPING=1")


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        reason = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
        raise CraftiError(
            f"the dashboard cannot listen on {host}, port {port} ({reason}): "
            "choose another port with --port, or change host under [dashboard]"
        ) from None


def _url(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
