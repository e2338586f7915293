"""Messages between the engine and its parent: a line of JSON, then raw samples. Nothing is pickled."""

import json
from typing import Any

import numpy as np

from calibration.samples import Samples

Message = dict[str, Any]


def encode(kind: str, raw: Samples | None = None, **fields: Any) -> bytes:
    head = json.dumps({"kind": kind, "rows": None if raw is None else len(raw), **fields})
    return head.encode() + b"\n" + (b"" if raw is None else raw.tobytes())


def decode(frame: bytes) -> Message:
    head, _, samples = frame.partition(b"\n")
    message = json.loads(head)
    if rows := message.pop("rows"):
        message["raw"] = np.frombuffer(samples).reshape(rows, -1)
    return message
