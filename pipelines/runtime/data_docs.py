"""Serves the Data Docs beside the Dagster UI, because a browser follows no link from a web page to a file."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from sse_indices.environment.suites import DOCS_FOLDER, DOCS_VARIABLE, SERVED_NOTE, data_docs_url
from sse_indices.environment.workspace import Workspace

_LOOPBACK = "127.0.0.1"


class _Pages(SimpleHTTPRequestHandler):
    def do_GET(self) -> None:
        # Another site's script could read the pages by pointing its own name at this machine.
        if self.headers.get("Host", "").partition(":")[0] in (_LOOPBACK, "localhost"):
            super().do_GET()
        else:
            self.send_error(HTTPStatus.FORBIDDEN)

    def log_message(self, format: str, *args: object) -> None:
        pass


@contextmanager
def serving_data_docs(workspace: Workspace, port: int) -> Iterator[str]:
    """Serve the Data Docs on `port`, or on any free one if that is taken. Meanwhile runs link to them there.

    A user who has set the address serves the folder there already.
    """
    if os.environ.get(DOCS_VARIABLE):
        yield data_docs_url(workspace)
        return
    pages = partial(_Pages, directory=str(workspace.folder(DOCS_FOLDER)))
    try:
        server = ThreadingHTTPServer((_LOOPBACK, port), pages)
    except (OSError, OverflowError):
        server = ThreadingHTTPServer((_LOOPBACK, 0), pages)
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (note := workspace.home / SERVED_NOTE).write_text(f"http://{_LOOPBACK}:{server.server_port}")
        try:
            yield data_docs_url(workspace)
        finally:
            note.unlink(missing_ok=True)
            server.shutdown()
