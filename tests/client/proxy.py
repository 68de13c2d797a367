"""A reverse proxy on loopback that serves a service under a path, and fails when told to."""

import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

PREFIX = "/tools/goldeq"


class Proxy(ThreadingHTTPServer):
    """Each entry of `faults` spoils one call.

    "lose" drops the answer, and a status replaces it. "stale" gives the previous call's answer,
    "rename" puts the proxy's own id on the request, and "drip" sends a body that never ends.
    """

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = httpx.Client(base_url=upstream, timeout=120, trust_env=False)
        self.url = f"http://127.0.0.1:{self.server_port}{PREFIX}"
        self.faults, self.calls, self.retry_after = [], [], "0"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
        self.upstream.close()


class _Handler(BaseHTTPRequestHandler):
    def forward(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = self.path.removeprefix(PREFIX)
        proxy.calls.append((self.command, path.partition("?")[0]))
        fault = proxy.faults.pop(0) if proxy.faults else None
        if path == self.path or isinstance(fault, int):
            self.answer(fault or 404, b"<html>The proxy's own page</html>")
            return
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        if fault == "drip":
            self.drip()
            return
        if fault == "rename":
            headers["X-Request-Id"] = "the-proxys-own"
        if fault != "stale":
            proxy.last = proxy.upstream.request(self.command, path, content=body, headers=headers)
        if fault != "lose":
            self.answer(proxy.last.status_code, proxy.last.content, proxy.last.headers)

    do_GET = do_POST = do_DELETE = forward

    def drip(self):
        self.send_response(200)
        self.send_header("Content-Length", "1000")
        self.end_headers()
        with suppress(OSError):
            for _ in range(1000):
                self.wfile.write(b" ")
                time.sleep(0.1)

    def answer(self, status, body, headers=()):
        self.send_response(status)
        for name in {"x-request-id", "content-type"} & set(headers):
            self.send_header(name, headers[name])
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
