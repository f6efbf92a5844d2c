"""Packs work for a cluster so that what is large in it, such as a table or a model, travels only once."""

import io
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from commonlaw_bench.running.jobs import Work, require_same_code, run_work

_LARGE = 2**14


class Shipment:
    """A large value that has been sent. The cluster keeps it for as long as this object lives."""

    def __init__(self, value: Any, handle: Any) -> None:
        self.value = value  # Holding it keeps its id from being reused.
        self.handle = handle


class Payload(NamedTuple):
    body: bytes  # the pickled work, with each large value replaced by its place in `shipments`
    shipments: list[Shipment]


class Packer:
    """``send`` hands some bytes to the cluster, and returns a handle for them."""

    def __init__(self, send: Callable[[bytes], Any]) -> None:
        self._send = send
        self._sent: WeakValueDictionary[int, Shipment] = WeakValueDictionary()
        # Arrays belong to the settings, so later jobs need them too. Bytes may be a checkpoint, which passes.
        self._arrays: list[Shipment] = []

    def pack(self, work: Work) -> Payload:
        shipments: list[Shipment] = []
        ship = self._ship

        class Pickler(pickle.Pickler):
            def persistent_id(self, value: Any) -> int | None:
                if not _is_large(value):
                    return None
                if (shipment := ship(value)) not in shipments:
                    shipments.append(shipment)
                return shipments.index(shipment)

        Pickler(body := io.BytesIO()).dump(work)
        return Payload(body.getvalue(), shipments)

    def _ship(self, value: Any) -> Shipment:
        if (shipment := self._sent.get(id(value))) is None:
            shipment = self._sent[id(value)] = Shipment(value, self._send(pickle.dumps(value)))
            if isinstance(value, np.ndarray):
                self._arrays.append(shipment)
        return shipment


def _is_large(value: Any) -> bool:
    return (value.nbytes if isinstance(value, np.ndarray) else len(value) if isinstance(value, bytes) else 0) > _LARGE


def run_payload(digest: str, body: bytes, *shipped: bytes) -> Any:
    """On a worker: unpack the work, and run it."""
    require_same_code(digest)  # Other code may not even unpack it.
    values = [pickle.loads(each) for each in shipped]

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return values[place]

    return run_work(Unpickler(io.BytesIO(body)).load(), digest)
