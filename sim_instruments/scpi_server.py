"""The supply's LAN socket, on loopback."""

import os
import select
import socket
import socketserver
import struct
import threading
from contextlib import suppress

from sim_instruments.bench import Bench

CONNECTIONS = 3
UNREACHABLE_SECONDS = 2.0
OPC_SECONDS = 0.165


class LoopbackServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, handler: type[socketserver.BaseRequestHandler]) -> None:
        super().__init__(("127.0.0.1", 0), handler)
        self.port: int = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class ScpiServer(LoopbackServer):
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.connections = threading.Semaphore(CONNECTIONS)
        self.parser = threading.Lock()
        """One line at a time, from whichever client."""
        super().__init__(_Connection)


class _Connection(socketserver.StreamRequestHandler):
    server: ScpiServer
    disable_nagle_algorithm = True

    def handle(self) -> None:
        if not self.server.connections.acquire(timeout=0.1):
            return
        try:
            with suppress(OSError):
                while (line := self.rfile.readline(4096)) and self._serve(line.decode("ascii", "replace")):
                    pass
        finally:
            self.server.connections.release()

    def _serve(self, line: str) -> bool:
        bench = self.server.bench
        with self.server.parser, bench.lock:
            bench.sync()
            if bench.time < bench.upsets.get("supply_unreachable", -1e9) + UNREACHABLE_SECONDS:
                bench.spend(0.01)
                return self._drop()
            if bench.upsets.pop("connection_lost", None) is not None:
                return self._drop()
            if bench.upsets.pop("second_client", None) is not None:  # its line takes its turn between ours
                volts = bench.supply.voltage
                bench.supply.execute("VOLT", str(volts / 2 if volts > 4 else volts + 0.5))
                bench.settle_supply()
            replies = [self._execute(*command) for command in bench.supply.split(line)]
            reply = ";".join(filter(None, replies))
            late = bool(reply) and bench.upsets.pop("late_reply", None) is not None
        if late:
            # It comes when the client has given up: with its next query, if it stays on this connection.
            select.select([self.connection], [], [], 30)
        if reply:
            self.wfile.write(reply.encode() + b"\n")
        return True

    def _execute(self, header: str, argument: str) -> str | None:
        bench, spec = self.server.bench, self.server.bench.spec
        if header.endswith("?"):
            reply = bench.supply.execute(header, argument)
            bench.spend(OPC_SECONDS if header == "*OPC?" and spec.command_time else spec.query_time)
            return reply
        bench.spend(spec.command_time)
        bench.supply.execute(header, argument)
        bench.settle_supply()
        return None

    def _drop(self) -> bool:
        # A reset, which the client sees at once, and not an orderly close.
        self.connection.setsockopt(
            socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("HH" if os.name == "nt" else "ii", 1, 0)
        )
        self.rfile.close()
        self.connection.close()
        return False
