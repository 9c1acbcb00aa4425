"""A stand-in for GWOSC and for a datafind server, on loopback."""

import json
import re
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlencode, urlparse

CATEGORIES = ("DATA", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3")


class Run(NamedTuple):
    name: str
    start: int
    end: int
    rates: tuple[int, ...]
    masks: tuple[str, ...]


class Throttled(NamedTuple):
    """A fault: HTTP 429, with this Retry-After."""

    wait: str


S5 = Run("S5", 815155213, 875232014, (4096,), (*CATEGORIES, "HW_CBC", "HW_BURST"))
O1 = Run("O1", 1126051217, 1137254417, (4096, 16384), (*CATEGORIES, "NO_CBC_HW_INJ", "NO_BURST_HW_INJ"))


class Server(ThreadingHTTPServer):
    """Serves the files in a folder, and `segments` by timeline. `faults` lists what to do wrong next.

    A page holds 20 results unless more are asked for. A timeline that no run has is not found, and
    one of another run is empty. `osdf` names the frames that are offered only by such URLs.
    """

    def __init__(self, folder, segments, runs=(S5, O1)):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.segments, self.runs = folder, segments, runs
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.faults, self.requests, self.osdf = defaultdict(list), [], set()
        self.largest_page = 1000
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        url, server = urlparse(self.path), self.server
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        kind = (
            "datafind"
            if "/gwf/" in url.path
            else "file"
            if url.path.endswith(".hdf5")
            else url.path.split("/")[-1]
        )
        server.requests.append((kind, url.path, self.headers["Range"]))
        fault = server.faults[kind].pop(0) if server.faults[kind] else None
        status, body = 200, b"{}"
        if isinstance(fault, int | Throttled):
            status = 429 if isinstance(fault, Throttled) else fault
        elif kind == "file":
            body = b"<html>Sign in</html>" if fault == "page" else (server.folder / url.path[1:]).read_bytes()
            if self.headers["Range"] and fault != "whole":
                status, body = 206, body[int(re.search(r"\d+", self.headers["Range"])[0]) :]
        elif kind == "datafind":
            body = json.dumps([] if fault == "empty" else self._frames(url.path)).encode()
        elif (items := [] if fault == "empty" else self._items(kind, url.path, query)) is None:
            status = 404
        else:
            body = json.dumps(self._page(items, url.path, query)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if isinstance(fault, Throttled):
            self.send_header("Retry-After", fault.wait)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def _frames(self, path):
        site = re.search(r"/gwf/(\w)/", path)[1]
        if path.endswith("/osdf.json"):
            return [f"osdf:///gwdata/{name}" for name in sorted(self.server.osdf) if name[0] == site]
        files = sorted(self.server.folder.glob(f"{site}-*.gwf"))
        return [f"file://localhost{file}" for file in files if file.name not in self.server.osdf]

    def _items(self, kind, path, query):
        server, subject = self.server, path.split("/")[-2]
        if kind == "runs":
            return [
                {"name": run.name, "detectors": ["H1", "L1"], "gps_start": run.start, "gps_end": run.end}
                for run in server.runs
            ]
        if kind == "segments":
            if not any(subject[3:] in run.masks for run in server.runs):
                return None
            start, stop = int(query["start"]), int(query["stop"])
            return [
                {"start": max(a, start), "stop": min(b, stop)}
                for a, b in server.segments.get(subject, [])
                if a < stop and b > start
            ]
        (run,) = (run for run in server.runs if run.name == subject)
        if kind == "datasets":
            return [{"bitmask": [{"name": mask} for mask in run.masks]} for _ in run.rates]
        if 1024 * int(query["sample-rate"]) not in run.rates:
            return []
        files = sorted(server.folder.glob(f"*-{query['detector']}_*.hdf5"))
        return [{"hdf5_url": f"{server.url}/{file.name}"} for file in files]

    def _page(self, items, path, query):
        size = min(int(query.get("pagesize", 20)), self.server.largest_page)
        page, pages = int(query.get("page", 1)), max(1, -(-len(items) // size))
        following = (
            f"{self.server.url}{path}?{urlencode(query | {'page': page + 1})}" if page < pages else None
        )
        return {"results": items[size * (page - 1) : size * page], "num_pages": pages, "next": following}
