"""The device API on loopback, with answers that a test can replace. tests/system uses the real server."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from analysis import sample_codec


def error(status, code, message, **headers):
    return status, json.dumps({"error": {"code": code, "message": message}}), headers


class ScriptedServer:
    def __init__(self, tls=None):
        self.recordings, self.chunks, self.events, self.requests = {}, {}, {}, []
        self.instructions = {"live_mode": False, "emergency_phone": "112", "contacts": [], "warnings": []}
        self.patient = {"patient_name": "Test Patient", "patient_id": "1"}
        self.code, self.token = "ABCD2345", "token"
        # (route, body) -> (status, text, headers), or None for the usual answer.
        self.intercept = lambda route, body: None
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                route = self.path.removeprefix("/api/v1/").strip("/")
                answer = outer.intercept(route, body) or outer._answer(route, body, self.headers)
                status, text, headers = answer
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name.replace("_", "-"), value)
                self.end_headers()
                self.wfile.write(text.encode())

            def log_message(self, *args):
                pass

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._http.handle_error = lambda *args: None
        if tls:
            self._http.socket = tls.wrap_socket(self._http.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._http.server_port}"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *details):
        self._http.shutdown()
        self._http.server_close()

    def _answer(self, route, body, headers):
        if route == "pairings":
            if body["code"].replace("-", "").replace(" ", "").upper() != self.code:
                return error(400, "invalid", "code: unknown or expired")
            return 201, json.dumps({"token": self.token, **self.patient}), {}
        if headers["Authorization"] != f"Bearer {self.token}":
            return error(401, "unauthorized", "unknown token")
        self.requests.append((route, body))
        reply = {"instructions": self.instructions}
        if route == "uploads":
            recording = body["recording"]
            if self.recordings.setdefault(recording["id"], recording) != recording:
                return error(409, "conflict", "the description has changed")
            for chunk in body["chunks"]:
                if self.chunks.setdefault((recording["id"], chunk["start"]), chunk) != chunk:
                    return error(409, "conflict", "the chunk has changed")
            reply["stored"] = [chunk["start"] for chunk in body["chunks"]]
        elif route == "events":
            self.events[body["id"]] = body
            reply["stored"] = body["id"]
        return 200, json.dumps(reply), {}

    def chunks_of(self, number=0):
        recording = sorted(self.recordings.values(), key=lambda one: one["started_at"])[number]["id"]
        return [chunk for key, chunk in sorted(dict(self.chunks).items()) if key[0] == recording]

    def codes(self, number=0):
        """A recording's samples, NaN in gaps. Checks that no chunk is missing and none overlaps."""
        parts, end = [], 0
        for chunk in self.chunks_of(number):
            assert chunk["previous_end"] == end <= chunk["start"]
            codes = sample_codec.decode(base64.b64decode(chunk["samples"]))
            parts += [np.full((chunk["start"] - end, codes.shape[1]), np.nan), codes]
            end = chunk["start"] + len(codes)
        return np.concatenate(parts)

    def events_of(self, kind):
        return [event for event in list(self.events.values()) if event["type"] == kind]
