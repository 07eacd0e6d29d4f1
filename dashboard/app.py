"""The Dash app and its routes."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from dash import Dash, Input, dcc, html
from flask import Flask, Response, request

from ..config import Config
from ..config.secrets import read_secret
from . import controls, downloads, page
from .access import Access
from .background import Background
from .feed import Feed
from .history import History
from .viewer import Viewer

_FOLDER = Path(__file__).parent
_MOST_REQUEST_BYTES = 100_000


def build_app(config: Config, feed: Feed, history: History, background: Background) -> Flask:
    server = Flask(__name__, template_folder=_FOLDER / "templates", static_folder=None)
    server.config["MAX_CONTENT_LENGTH"] = _MOST_REQUEST_BYTES
    layout = page.layout(config)
    build = page.digest_of(version("crafti") + page.as_json(layout))
    app: Any = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        assets_folder=str(_FOLDER / "assets"),
        index_string=(_FOLDER / "templates" / "index.html").read_text(encoding="utf-8"),
        title="crafti",
        update_title=None,
        add_log_handler=False,
    )
    app.layout = html.Div([layout, dcc.Store(id="build", data=build)])
    app.clientside_callback("build => crafti.start(build)", Input("build", "data"))
    app.clientside_callback(
        "change => crafti.zoomHistory(change || {})", Input("history", "relayoutData")
    )
    for plot in ("mass-spectrum", "ion-map"):
        app.clientside_callback("click => crafti.chooseIon(click)", Input(plot, "clickData"))
    access = Access(config.dashboard, read_secret(config.dashboard.password_file))
    access.install(server, app.csp_hashes())
    drawer = page.Page(config, feed, history, background)

    @server.get("/api/view")
    def view() -> Response:
        viewer = Viewer.asking(request.args, config.name, config.dashboard.pressure_unit)
        drawing = drawer.draw(viewer, has_login=access.has_login, may_control=access.may_control)
        changes = drawing.changes(request.args.get("have", ""), build)
        return Response(changes, mimetype="application/json", headers={"Cache-Control": "no-store"})

    controls.install(server, config, access)
    downloads.install(server, config, feed, history)
    return server
