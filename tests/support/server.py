"""A stand-in for GWOSC and for a datafind server, on loopback."""

import json
import re
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlencode, urlparse


class Server(ThreadingHTTPServer):
    """Serves the files in a folder, in pages of two. `faults` lists what to do wrong next."""

    def __init__(self, folder, segments):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.segments = folder, segments
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.faults, self.requests = defaultdict(list), []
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
        status = 200
        if isinstance(fault, int):
            status, body = fault, b"{}"
        elif kind == "file":
            body = b"<html>Sign in</html>" if fault == "page" else (server.folder / url.path[1:]).read_bytes()
            if self.headers["Range"] and fault != "whole":
                status, body = 206, body[int(re.search(r"\d+", self.headers["Range"])[0]) :]
        else:
            items = [] if fault == "empty" else self._items(kind, url.path, query)
            body = json.dumps(items if kind == "datafind" else self._page(items, url.path, query)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def _items(self, kind, path, query):
        server = self.server
        if kind == "datafind":
            site = re.search(r"/gwf/(\w)/", path)[1]
            return [f"file://localhost{file}" for file in sorted(server.folder.glob(f"{site}-*.gwf"))]
        if kind == "runs":
            return [{"name": "S5", "detectors": ["H1", "L1"], "gps_start": 0, "gps_end": 2**31}]
        if kind == "segments":
            return [{"start": a, "stop": b} for a, b in server.segments[path.split("/")[-2]]]
        files = sorted(server.folder.glob(f"*-{query['detector']}_*.hdf5"))
        return [{"hdf5_url": f"{server.url}/{file.name}"} for file in files]

    def _page(self, items, path, query):
        page, pages = int(query.get("page", 1)), max(1, -(-len(items) // 2))
        following = (
            f"{self.server.url}{path}?{urlencode(query | {'page': page + 1})}" if page < pages else None
        )
        return {"results": items[2 * page - 2 : 2 * page], "num_pages": pages, "next": following}
