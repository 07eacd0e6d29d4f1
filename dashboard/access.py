"""Who may look, and who may act."""

import hmac
import ipaddress
import secrets
import threading
import time
from collections.abc import Callable
from datetime import timedelta
from urllib.parse import urlsplit

from flask import Flask, Response, redirect, render_template, request, session
from flask.typing import ResponseReturnValue

from ..config.dashboard import DashboardConfig, is_loopback

_FREE_ATTEMPTS = 5
_PAUSE_S = 30
_MOST_ADDRESSES = 1000


def _host_name() -> str:
    try:
        return urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _comes_from_this_page() -> bool:
    """Browsers name the page behind every POST, and no script can change that."""
    scheme, _, host = request.headers.get("Origin", "").partition("://")
    return scheme in ("http", "https") and host.lower() == request.headers["Host"].lower()


class Access:
    def __init__(
        self,
        config: DashboardConfig,
        password: str | None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._config = config
        self._password = password
        self._clock = clock
        self._names = {name.lower() for name in (config.host, *config.allowed_hosts)}
        self._failures: dict[str | None, tuple[int, float]] = {}
        self._lock = threading.Lock()

    @property
    def has_login(self) -> bool:
        return self._config.controls and self._password is not None

    @property
    def may_control(self) -> bool:
        """Whether the current request may act on the instrument."""
        if self.has_login:
            return bool(session.get("operator"))
        return self._config.controls and self._config.is_local

    def install(self, server: Flask, script_hashes: list[str]) -> None:
        server.secret_key = secrets.token_bytes()
        server.config.update(
            # Cookies ignore the port, so two dashboards on one computer need two names.
            SESSION_COOKIE_NAME=f"crafti-{self._config.port}",
            SESSION_COOKIE_SAMESITE="Strict",
            PERMANENT_SESSION_LIFETIME=timedelta(days=7),
        )
        policy = (
            f"default-src 'self'; script-src 'self' {' '.join(script_hashes)}; "
            "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
            "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
        )

        @server.after_request
        def confine(response: Response) -> Response:
            response.headers["Content-Security-Policy"] = policy
            response.headers["X-Content-Type-Options"] = "nosniff"
            response.headers["Referrer-Policy"] = "same-origin"
            return response

        server.before_request(self._refuse_strangers)
        if self.has_login:
            server.add_url_rule("/login", view_func=self._log_in, methods=["GET", "POST"])
            server.add_url_rule("/logout", view_func=self._log_out, methods=["POST"])

    def _refuse_strangers(self) -> ResponseReturnValue | None:
        # Another site can point its own name at this computer, but cannot pose as a number.
        host = _host_name()
        numeric = _is_address(host) and not self._config.is_local
        if not (is_loopback(host) or numeric or host in self._names):
            cure = "To use this name for the dashboard, add it to allowed_hosts under [dashboard]."
            return Response(cure, 403, mimetype="text/plain")
        if request.method not in ("GET", "HEAD") and not _comes_from_this_page():
            return {"ok": False, "message": "Refused: the request came from another site."}, 403
        return None

    def _log_in(self) -> ResponseReturnValue:
        problem = None
        if request.method == "POST":
            problem = self._check(request.form.get("password", ""), request.remote_addr)
            if problem is None:
                session["operator"] = session.permanent = True
                return redirect("/", 303)
        return render_template("login.html", problem=problem)

    def _log_out(self) -> ResponseReturnValue:
        session.clear()
        return redirect("/", 303)

    def _check(self, offered: str, address: str | None) -> str | None:
        """What is wrong with this attempt to log in, if anything."""
        with self._lock:
            count, last = self._failures.get(address, (0, 0.0))
            if count >= _FREE_ATTEMPTS and self._clock() - last < _PAUSE_S:
                return f"Too many attempts. Wait {_PAUSE_S} seconds."
            self._failures.pop(address, None)
            if self._password and hmac.compare_digest(offered.encode(), self._password.encode()):
                return None
            self._failures[address] = count + 1, self._clock()
            if len(self._failures) > _MOST_ADDRESSES:
                del self._failures[next(iter(self._failures))]
            return "That is not the password."
