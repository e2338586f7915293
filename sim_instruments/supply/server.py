"""The supply's LAN socket, on loopback."""

import math
import os
import select
import socket
import socketserver
import struct
import threading
from contextlib import suppress

from sim_instruments.bench import Bench
from sim_instruments.loopback import LoopbackServer
from sim_instruments.supply.commands import Command

UNREACHABLE_SECONDS = 2.0


class ScpiServer(LoopbackServer):
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.connections = threading.Semaphore(bench.supply.family.connections)
        self.parser = threading.Lock()
        """One line at a time, from whichever client."""
        self.deaf_until = -math.inf
        super().__init__(_Connection)


class _Connection(socketserver.StreamRequestHandler):
    server: ScpiServer
    disable_nagle_algorithm = True
    _last_set = ""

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
        """Answer one line, and return False if the connection is dropped instead."""
        bench = self.server.bench
        family = bench.supply.family
        with self.server.parser, bench.lock:
            bench.sync()
            if bench.time < bench.upsets.get("supply_unreachable", -math.inf) + UNREACHABLE_SECONDS:
                bench.spend(0.01)
                return self._drop()
            if bench.upsets.pop("connection_lost", None) is not None:
                return self._drop()
            if bench.speed == 1 and bench.time < self.server.deaf_until:
                return True
            received_at = bench.time
            replies = list(filter(None, map(self._execute, bench.commands.split(line))))
            late = bool(replies) and bench.upsets.pop("late_reply", None) is not None
            if late:
                bench.shown_at = received_at
            if late and bench.speed != 1:
                bench.spend(bench.supply.spec.late_reply_time)
        if late and bench.speed == 1:
            # It comes when the client has given up: with its next query, if it stays on this connection.
            select.select([self.connection], [], [], 30)
        if replies:
            separator = ";" if family.joins else family.line_end
            self.wfile.write((separator.join(replies) + family.line_end).encode())
        return True

    def _execute(self, command: Command) -> str | None:
        """A query tells the state in which it found the supply. A setting acts only once it has been dealt with."""
        bench = self.server.bench
        bench.supply.last_message_at = bench.time
        if command.is_query:
            reply = bench.commands.execute(command)
            meddled = "second_client" in bench.upsets and command.header in ("VOLT?", "CURR?")
            bench.spend(bench.commands.duration(command))
            if meddled and command.header != self._last_set:
                bench.show()
            return reply
        self._last_set = f"{command.header}?"
        self.server.deaf_until = bench.time + bench.supply.family.deaf_time
        bench.spend(bench.commands.duration(command))
        bench.commands.execute(command)
        bench.settle_supply()
        return None

    def _drop(self) -> bool:
        self.server.bench.show()
        # A reset, which the client sees at once, and not an orderly close.
        linger = struct.pack("HH" if os.name == "nt" else "ii", 1, 0)
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        self.rfile.close()
        self.connection.close()
        return False
