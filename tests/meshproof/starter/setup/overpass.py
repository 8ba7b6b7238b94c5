"""A stand-in for an Overpass server, on loopback."""

import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs


def shed_in(query):
    """As `out geom` gives it: a building that fills the middle hundredth of the box that was asked for."""
    south, west, north, east = map(float, re.search(r"\(([-\d.,]+)\);", query)[1].split(","))
    corners = [(0.45, 0.2), (0.55, 0.2), (0.55, 0.3), (0.45, 0.3), (0.45, 0.2)]
    points = "".join(
        f'<nd ref="{number % 4}" lat="{south + y * (north - south)}" lon="{west + x * (east - west)}"/>'
        for number, (x, y) in enumerate(corners)
    )
    return f'<osm version="0.6"><way id="1">{points}<tag k="building" v="shed"/></way></osm>\n'


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        (query,) = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"]
        self.server.queries.append(query)
        status, body = self.server.answer or (200, shed_in(query))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *words):
        pass


@contextmanager
def overpass():
    """It keeps the `queries`. Set its `answer` to a status and a body, to have it fail."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.queries, server.answer, server.url = [], None, f"http://127.0.0.1:{server.server_port}/"
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
