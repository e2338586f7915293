"""The channel to an NI gRPC Device Server."""

import threading
from types import SimpleNamespace
from typing import Any

import grpc
import nidaqmx

# A full buffer is larger than the 4 MB that a message may have by default.
OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]


class RemoteDevices(grpc.UnaryUnaryClientInterceptor):
    """Puts a deadline on every call: nidaqmx sets none, and a stalled server would outlast any read timeout."""

    def __init__(self, address: str) -> None:
        self._thread = threading.local()
        self._plain = grpc.insecure_channel(address, options=OPTIONS)
        self._channel = grpc.intercept_channel(self._plain, self)

    @property
    def deadline(self) -> float:
        """Seconds that a call from this thread may take."""
        return getattr(self._thread, "deadline", 30.0)

    @deadline.setter
    def deadline(self, seconds: float) -> None:
        self._thread.deadline = seconds

    def options(self, task_name: str) -> Any:
        """nidaqmx wants a session to have its task's name."""
        return nidaqmx.GrpcSessionOptions(self._channel, task_name)

    def intercept_unary_unary(self, continuation: Any, call: Any, request: Any) -> Any:
        kept = {name: getattr(call, name) for name in ("method", "metadata", "credentials")}
        return continuation(SimpleNamespace(timeout=self.deadline, **kept), request)

    def close(self) -> None:
        self._plain.close()
