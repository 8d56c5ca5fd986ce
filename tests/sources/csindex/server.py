"""A server on loopback with the provider's addresses and layouts. Every figure in it is made up."""

import hashlib
import json
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl, urlsplit

from tests.sources.csindex.workbooks import xls, xlsx
from tests.sources.loopback import LoopbackServer

FILES = "/static/html/csindex/public/uploads/file/autofile"
LEVELS = "/csindex-home/perf/index-perf"
INDUSTRIES = "/csindex-home/exportExcel/security-industry-search-excel/CH"
_HEADER = [
    "日期Date", "指数代码 Index Code", "指数名称 Index Name", "指数英文名称Index Name(Eng)",
    "成份券代码Constituent Code", "成份券名称Constituent Name", "成份券英文名称Constituent Name(Eng)",
    "交易所Exchange", "交易所英文名称Exchange(Eng)",
]  # fmt: skip
_EXCHANGES = {
    "SH": ["上海证券交易所", "Shanghai Stock Exchange"],
    "SZ": ["深圳证券交易所", "Shenzhen Stock Exchange"],
}


def weights_path(index):
    return f"{FILES}/closeweight/{index}closeweight.xls"


def _member(index, day, code):
    return [day.replace("-", ""), index, "指数", "Index", code[:6], "股票", "Stock", *_EXCHANGES[code[7:]]]


class ProviderServer(LoopbackServer):
    """Like the provider's, it has only the latest file of each kind.

    files   {path: bytes}
    closes  {series: {"2024-01-05": close}}
    faults  {part of a path: fault}: an HTTP status, bytes to send, "drop", "cut", "stall" or "trickle".
    calls   (path, status) of each request so far.
    """

    def __init__(self):
        self.files, self.closes, self.faults, self.calls, self.headers = {}, {}, {}, [], {}
        self.spans = []
        super().__init__(_Handler)

    def weights(self, index, day, per_cent):
        rows = [[*_member(index, day, code), round(weight, 3)] for code, weight in per_cent.items()]
        self.files[weights_path(index)] = xls([[*_HEADER, "权重(%)weight"], *rows])

    def members(self, index, day, codes):
        self.files[f"{FILES}/cons/{index}cons.xls"] = xls([_HEADER, *(_member(index, day, c) for c in codes)])

    def industries(self, classes):
        header = [f"中证{level}级行业分类{part}" for level in "一二三四" for part in ("代码", "简称")]
        rows = [
            [code.removesuffix(".SH"), "股票", *(cell for n in (2, 4, 6, 8) for cell in (digits[:n], "行业"))]
            for code, digits in (classes | {"000001": "40101010", "0700.HK": "50302020"}).items()
        ]
        self.files[INDUSTRIES] = xlsx([["证券代码", "证券简称", *header], *rows])

    def levels_reply(self, indexCode, startDate, endDate):
        self.spans.append((indexCode, startDate, endDate))
        days = {day.replace("-", ""): close for day, close in self.closes.get(indexCode, {}).items()}
        closes = [(day, close) for day, close in sorted(days.items()) if startDate <= day <= endDate]
        # The site opens with a copy of the first row, dated on the day asked for.
        filler = [(startDate, closes[0][1])] if closes and closes[0][0] != startDate else []
        rows = [
            {"tradeDate": day, "indexCode": indexCode, "indexNameCn": "指数", "open": None, "close": close}
            for day, close in filler + closes
        ]
        return json.dumps({"code": "200", "msg": "Success", "data": rows, "success": True}).encode()


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_POST(self):
        json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.do_GET()

    def do_GET(self):
        provider, url = self.server.owner, urlsplit(self.path)
        fault = next((fault for part, fault in provider.faults.items() if part in url.path), None)
        body = provider.files.get(url.path)
        if url.path == LEVELS:
            body = provider.levels_reply(**dict(parse_qsl(url.query)))
        body = fault if isinstance(fault, bytes) else body
        etag = f'"{hashlib.sha256(body or b"").hexdigest()[:8]}"'
        status = 404 if body is None else 304 if self.headers["If-None-Match"] == etag else 200
        status = fault if isinstance(fault, int) else status
        body = body if status == 200 else b""
        provider.calls.append((url.path, status))
        if fault == "stall":
            provider.closing.wait(60)
        if fault in ("drop", "stall"):
            return
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in {"ETag": etag, "Content-Length": len(body), **provider.headers}.items():
                self.send_header(name, value)
            self.end_headers()
            while fault == "trickle" and body and not provider.closing.wait(0.05):
                self.wfile.write(body[:1])
                body = body[1:]
            self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)
