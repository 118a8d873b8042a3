"""Keys for caches, made from the content of all that a result depends on."""

import dataclasses
import hashlib
import json
import pickle
import uuid
from typing import Any

import numpy as np


def fingerprint(*values: Any) -> str:
    """The same text for equal values, also in another process.

    Of a dataclass, the fields with `compare=False` are left out. A value that cannot be pickled
    gives a new text each time, so that nothing is ever reused for it.
    """
    try:
        text = json.dumps(values, default=_plain)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError):
        return uuid.uuid4().hex
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        content = np.ascontiguousarray(value).view(np.uint8).data
        return value.shape, value.dtype.str, hashlib.sha256(content).hexdigest()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [field.name for field in dataclasses.fields(value) if field.compare]
        return type(value).__qualname__, [getattr(value, name) for name in fields]
    return hashlib.sha256(pickle.dumps(value)).hexdigest()
