"""Stand-ins for the chat services, written from their documentation. Each refuses as the real one is said to."""

import base64
import hashlib
import hmac
import json
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs, urlsplit

from tests.sources.loopback import LoopbackServer

KEY, SECRET = "693a91f6-T0P-53CRET", "SEC0f1e2d3c"


def _digest(key, text):
    return base64.b64encode(hmac.new(key.encode(), text.encode(), hashlib.sha256).digest()).decode()


class Robot(LoopbackServer):
    """`shown` is what its chat window shows. `trouble` is None, "hang", "trickle", "portal" or an HTTP status."""

    def __init__(self, kind, secret=None):
        super().__init__(_Handler)
        self.kind, self.secret, self.trouble = kind, secret, None
        self.shown, self.bodies, self.posts = [], [], 0

    @property
    def address(self):
        return f"{self.url}/robot/send?access_token={KEY}"

    def json(self, body, query, size):
        self.shown.append(body["text"])
        return 204, ""

    def slack(self, body, query, size):
        if not isinstance(body.get("text"), str):
            return 400, "no_text"
        self.shown.append(body["text"][:40_000])
        return 200, "ok"

    def wecom(self, body, query, size):
        if body.get("msgtype") != "text" or not isinstance(body.get("text"), dict):
            return 200, {"errcode": 40008, "errmsg": "invalid message type"}
        if len(body["text"]["content"].encode()) > 2048:
            return 200, {"errcode": 40058, "errmsg": "text.content exceed max length 2048"}
        self.shown.append(body["text"]["content"])
        return 200, {"errcode": 0, "errmsg": "ok"}

    def dingtalk(self, body, query, size):
        stamp = query.get("timestamp", "0")
        signed = query.get("sign") == _digest(self.secret or "", f"{stamp}\n{self.secret}")
        if query["access_token"] != KEY or (self.secret and not (signed and _recent(int(stamp) / 1000))):
            return 200, {"errcode": 310000, "errmsg": "sign not match"}
        if self.posts > 20:
            return 200, {"errcode": 130101, "errmsg": "send too fast"}
        return self.wecom(body, query, size)

    def feishu(self, body, query, size):
        if "msg_type" not in body:
            return 200, {"code": 19002, "msg": "params error, msg_type need"}
        if size > 20_000 or not isinstance(body.get("content"), dict):
            return 200, {"code": 9499, "msg": "Bad Request"}
        stamp = body.get("timestamp", "0")
        if self.secret and not (
            body.get("sign") == _digest(f"{stamp}\n{self.secret}", "") and _recent(int(stamp))
        ):
            return 200, {"code": 19021, "msg": "sign match fail"}
        self.shown.append(body["content"]["text"])
        return 200, {"code": 0, "msg": "success", "data": {}}

    def teams(self, body, query, size):
        """It accepts anything. Its flow fails later, unseen, on what is no card."""
        for each in body.get("attachments", ()) if body.get("type") == "message" and size < 28_000 else ():
            if each["contentType"] == "application/vnd.microsoft.card.adaptive":
                self.shown.append("".join(block["text"] for block in each["content"]["body"]))
        return 202, ""


def _recent(seconds):
    return abs(seconds - time.time()) < 3600


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        robot, raw = self.server.owner, self.rfile.read(int(self.headers["Content-Length"]))
        robot.posts += 1
        robot.bodies.append(json.loads(raw))
        if robot.trouble == "hang":
            robot.closing.wait()
        elif robot.trouble == "trickle":
            self._answer(200, "")
            with suppress(OSError):
                while not robot.closing.wait(0.02):
                    self.wfile.write(b" ")
        elif robot.trouble == "portal":
            self._answer(200, "<html>Please sign in</html>")
        elif isinstance(robot.trouble, int):
            self._answer(robot.trouble, f"Cannot POST {self.path}")
        else:
            query = {name: values[0] for name, values in parse_qs(urlsplit(self.path).query).items()}
            self._answer(*getattr(robot, robot.kind)(robot.bodies[-1], query, len(raw)))

    def _answer(self, status, reply):
        self.send_response(status)
        self.end_headers()
        self.wfile.write((reply if isinstance(reply, str) else json.dumps(reply)).encode())

    def log_message(self, *arguments):
        pass
