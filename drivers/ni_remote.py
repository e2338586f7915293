"""The channel to an NI gRPC Device Server."""

import uuid
from types import SimpleNamespace
from typing import Any

import grpc
import nidaqmx


class RemoteDevices(grpc.UnaryUnaryClientInterceptor):
    """Puts a deadline on every call: nidaqmx sets none, and a stalled server would outlast any read timeout."""

    def __init__(self, address: str) -> None:
        self.deadline = 30.0
        self._plain = grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)])
        self._channel = grpc.intercept_channel(self._plain, self)

    def options(self) -> Any:
        """For one new task. Its name is unique, so it never attaches to another program's."""
        return nidaqmx.GrpcSessionOptions(self._channel, f"heater-rig-{uuid.uuid4().hex}")

    def intercept_unary_unary(self, continuation: Any, call: Any, request: Any) -> Any:
        kept = {name: getattr(call, name) for name in ("method", "metadata", "credentials")}
        return continuation(SimpleNamespace(timeout=self.deadline, **kept), request)

    def close(self) -> None:
        self._plain.close()
