"""Phones that upload until they are acknowledged, and the service that takes the caregivers' messages."""

import http.client
import json
import select
import threading
import time
from datetime import UTC, datetime
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import urlsplit


class Uplink:
    """One phone's connection. Plain http.client, because a load generator must cost little."""

    def __init__(self, url, token, tls=None, retry_s=0.2):
        connect = partial(http.client.HTTPSConnection, context=tls) if tls else http.client.HTTPConnection
        self._connection = connect(urlsplit(url).netloc, timeout=60)
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self.retries, self._retry_s = 0, retry_s

    def upload(self, recording, chunks, give_up_after_s=120):
        deadline = time.monotonic() + give_up_after_s
        status = {"link": "connected", "battery_percent": 80, "backlog_s": 0}
        while time.monotonic() < deadline:
            body = {"sent_at": datetime.now(UTC).isoformat(), "recording": recording, "chunks": chunks}
            try:
                self._connection.request(
                    "POST", "/api/v1/uploads/", json.dumps(body | {"status": status}).encode(), self._headers
                )
                response = self._connection.getresponse()
                reply = response.read()
            except (OSError, http.client.HTTPException):
                self._connection.close()
            else:
                assert response.status in (200, 503), (response.status, reply)
                if response.status == 200:
                    assert json.loads(reply)["stored"] == [chunk["start"] for chunk in chunks]
                    return
            self.retries += 1
            time.sleep(self._retry_s)
        raise TimeoutError("An upload was never acknowledged")

    def close(self):
        self._connection.close()


class Message(NamedTuple):
    arrived_at: float
    patient: int
    text: str


class Inbox(ThreadingHTTPServer):
    """Give `channel_url` to `inside.enrol`."""

    request_queue_size = 128

    def __init__(self):
        messages = self.messages = []
        inbox, self.answers_at = self, 0
        """Until this time it hangs. A message counts only if its sender is still waiting then."""

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                time.sleep(max(0, inbox.answers_at - time.time()))
                if select.select([self.connection], [], [], 0)[0]:
                    return
                messages.append(
                    Message(time.time(), int(self.path[1:]), f"{body['title']}\n{body['message']}")
                )
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.channel_url = f"json://127.0.0.1:{self.server_port}/{{}}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
