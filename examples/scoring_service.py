"""A small scoring service that watches its own model, which is fitted to synthetic data.

    python examples/scoring_service.py --port 8000 --model fit.json --state monitor.json

    curl localhost:8000/score -d '{"age": 61, "visits": 2}'   # {"id": ..., "probability": ...}
    curl localhost:8000/outcome -d '{"id": "...", "outcome": 1}'
    curl localhost:8000/health                                # status 503 during an alarm

It listens on loopback alone, and uses the standard library's server to stay short. Ctrl-C or
SIGTERM saves the monitor and stops; the next start goes on from the two files. Rows that still wait
for their outcome are kept in memory, where a real service would have a database.
"""

import argparse
import json
import signal
import sys
import threading
import time
import uuid
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

import gimt

SAVE_SECONDS = 10
MOST_WAITING = 100_000
MOST_BYTES = 10_000


def train() -> gimt.Fit:
    rng = np.random.default_rng(0)
    age, visits = rng.normal(60, 12, 50_000), rng.poisson(2, 50_000)
    y = rng.logistic(size=50_000) < -4 + 0.04 * age + 0.3 * visits
    return gimt.fit({"age": age, "visits": visits}, y)


class Service(ThreadingHTTPServer):
    """Each request has a thread. They share the monitor, which needs no lock."""

    daemon_threads = False  # so that closing waits for the requests under way

    def __init__(self, port: int, fit: gimt.Fit, monitor: gimt.Monitor) -> None:
        super().__init__(("127.0.0.1", port), Handler)
        self.fit, self.monitor = fit, monitor
        self.waiting: dict[str, dict] = {}
        self.waiting_lock = threading.Lock()

    def score(self, request: dict) -> tuple[HTTPStatus, dict]:
        probability = self.fit.predict(request)[0]
        key = uuid.uuid4().hex
        with self.waiting_lock:
            self.waiting[key] = request
            if len(self.waiting) > MOST_WAITING:
                del self.waiting[next(iter(self.waiting))]
        return HTTPStatus.OK, {"id": key, "probability": probability}

    def outcome(self, request: dict) -> tuple[HTTPStatus, dict]:
        key = str(request.get("id"))
        with self.waiting_lock:
            row = self.waiting.pop(key, None)  # an outcome that is sent twice counts once
        if row is None:
            return HTTPStatus.NOT_FOUND, {"error": "No row with that id waits for its outcome."}
        try:
            self.monitor.update(row, request.get("outcome"))
        except gimt.InputError:  # nothing was counted, so the caller may try again
            with self.waiting_lock:
                self.waiting[key] = row
            raise
        return HTTPStatus.OK, {}

    def health(self) -> tuple[HTTPStatus, dict]:
        result = self.monitor.result()
        fields = "alarm", "log_evidence", "direction", "nobs", "events", "expected"
        status = HTTPStatus.SERVICE_UNAVAILABLE if result.alarm else HTTPStatus.OK
        return status, {name: getattr(result, name) for name in fields}


class Handler(BaseHTTPRequestHandler):
    server: Service
    timeout = 5

    def do_GET(self) -> None:
        if self.path == "/health":
            self.reply(*self.server.health())
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        action = {"/score": self.server.score, "/outcome": self.server.outcome}.get(self.path)
        if action is None:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        try:
            length = int(self.headers.get("Content-Length", 0))
            request = json.loads(self.rfile.read(length)) if 0 < length <= MOST_BYTES else None
            if not isinstance(request, dict):
                raise ValueError(f"Send one JSON object of at most {MOST_BYTES:,} bytes.")
            answer = action(request)
        except ValueError as error:  # which gimt.InputError is too
            answer = HTTPStatus.BAD_REQUEST, {"error": str(error)}
        self.reply(*answer)

    def reply(self, status: HTTPStatus, content: dict) -> None:
        body = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Only errors are logged."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--port", type=int, default=8000, help="0 takes any free one")
    parser.add_argument("--model", type=Path, help="a saved fit, which is made if there is none")
    parser.add_argument("--state", type=Path, default=Path("monitor.json"))
    options = parser.parse_args()

    model = options.model or options.state.with_name("fit.json")
    if not model.exists():
        train().save(model)
    fit = gimt.Fit.load(model)
    if options.state.exists():
        monitor = gimt.Monitor.load(options.state, fit=fit)
    else:
        monitor = gimt.Monitor(fit, window=1000, coefficients="estimated")
    monitor.save(options.state)  # a bad path shows now, and not after the first rows

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    service = Service(options.port, fit, monitor)
    serving = threading.Thread(target=service.serve_forever)
    serving.start()
    try:
        print(f"Serving on http://127.0.0.1:{service.server_port}", flush=True)
        while True:
            time.sleep(SAVE_SECONDS)
            monitor.save(options.state)
    except KeyboardInterrupt:
        pass
    finally:
        service.shutdown()
        service.server_close()
        monitor.save(options.state)


if __name__ == "__main__":
    try:
        main()
    except (gimt.GimtError, OSError) as error:
        sys.exit(str(error))
