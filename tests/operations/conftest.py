import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.pipeline.helpers import bar
from tests.workspaces import market_tables, read


@pytest.fixture
def webhook():
    """A local receiver, with `url`, the `messages` so far and the `status` that it answers with."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.secret, server.messages, server.status = "T0P-53CRET", [], 200
        server.url = f"http://127.0.0.1:{server.server_port}/hooks/{server.secret}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def correction(computed, tmp_path_factory):
    """A folder in which one member of SSE Mega-cap closes 0.5% higher on 2023-11-20."""
    code = read(computed, "constituents", "--index", "000043", "--date", "2023-11-20")["code"][0]
    tables = market_tables()
    row = tables["prices"][bar(tables, code, "2023-11-20")]
    folder = tmp_path_factory.mktemp("correction")
    row.assign(close=(row["close"] * 1.005).round(2)).to_csv(folder / "prices.csv", index=False)
    return folder
