"""The fields of a result as versioned JSON."""

import base64
import math
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from spinfall._files.documents import Document, dump, parse_document
from spinfall._files.json_labels import decode_labels, encode_labels
from spinfall._files.source import FilePath, open_source
from spinfall._results.records import Improvement, Sample, StopReason

NAME = "spinfall-result"
VERSION = 1


def to_json(fields: Mapping[str, Any]) -> str:
    """Return one line. The short fields come first, where a person can see them."""
    result = SimpleNamespace(**fields)
    return dump(
        {
            "format": NAME,
            "format_version": VERSION,
            "objective": result.objective,
            "sense": result.sense,
            "feasible": result.feasible,
            "vartype": result.vartype,
            "objective_before_polish": result.objective_before_polish,
            "feasible_before_polish": result.feasible_before_polish,
            "seconds_to_best": result.seconds_to_best,
            "seconds": result.seconds,
            "seed": result.seed,
            "method": result.method,
            "stop_reason": result.stop_reason,
            "rounds": result.rounds,
            "replicas": result.replicas,
            "timings": dict(result.timings),
            "variables": encode_labels(result.variables),
            "values": result.values.tolist(),
            "samples": [
                {"objective": s.objective, "feasible": s.feasible, "bits": _pack(s.values)}
                for s in result.samples
            ],
            "history": [step._asdict() for step in result.history],
        }
    )


def _pack(values: NDArray[np.int8]) -> str:
    """Eight variables to a byte, the first in the highest bit, in Base64."""
    return base64.b64encode(np.packbits(values > 0).tobytes()).decode()


def load(path: FilePath) -> dict[str, Any]:
    """Read a stored result, and check the type of every field."""
    document = parse_document(open_source(path))
    if document.fields.get("format", NAME) != NAME or "format_version" not in document.fields:
        raise document.source.error("this is not a result, as `spinfall solve --output` stores it")
    document.check_version(VERSION)
    labels = decode_labels(document)
    vartype = document.choice("vartype", ["spin", "binary"])
    false = -1 if vartype == "spin" else 0
    values = document.items("values", "integers", int)
    if len(values) != len(labels) or not set(values) <= {false, 1}:
        reason = f"'values' must hold {false} or 1 for each of the {len(labels):,} variables"
        raise document.error("values", reason)
    feasible = _flag(document, "feasible")
    return dict(  # noqa: C408
        variables=labels,
        values=np.array(values, np.int8),
        objective=_number(document, "objective"),
        feasible=feasible,
        sense=document.choice("sense", ["min", "max"]),
        vartype=vartype,
        objective_before_polish=_number(document, "objective_before_polish"),
        feasible_before_polish=_flag(document, "feasible_before_polish"),
        seconds_to_best=_number(document, "seconds_to_best"),
        seconds=_number(document, "seconds"),
        seed=_count(document, "seed"),
        method=document.get("method", "a name", lambda value: type(value) is str),
        stop_reason=document.choice("stop_reason", get_args(StopReason)),
        rounds=_count(document, "rounds"),
        replicas=_count(document, "replicas"),
        samples=_records(document, "samples", lambda record: _sample(record, len(labels), false)),
        history=_records(document, "history", _improvement),
        timings=document.get("timings", "seconds by phase", _is_timings),
    )


def _is_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))


def _is_timings(value: object) -> bool:
    return isinstance(value, dict) and all(map(_is_number, value.values()))


def _number(document: Document, key: str) -> Any:
    return document.get(key, "a finite number", _is_number)


def _count(document: Document, key: str) -> Any:
    return document.get(key, "a whole number", lambda value: type(value) is int and value >= 0)


def _flag(document: Document, key: str) -> Any:
    return document.get(key, "true or false", lambda value: type(value) is bool)


def _records(document: Document, key: str, build: Callable[[Document], Any]) -> tuple[Any, ...]:
    records = document.items(key, "objects", dict)
    return tuple(build(Document(document.source, fields)) for fields in records)


def _sample(record: Document, size: int, false: int) -> Sample:
    text = record.get("bits", "Base64 text", lambda value: type(value) is str)
    try:
        packed = base64.b64decode(text, validate=True)
    except ValueError:
        packed = None
    if packed is None or len(packed) != (size + 7) // 8:
        raise record.error("bits", f"'bits' must hold {size:,} bits in Base64")
    truth = np.unpackbits(np.frombuffer(packed, np.uint8), count=size)
    values = np.where(truth, np.int8(1), np.int8(false))
    return Sample(values, _number(record, "objective"), _flag(record, "feasible"))


def _improvement(record: Document) -> Improvement:
    return Improvement(
        _number(record, "seconds"),
        _number(record, "objective"),
        _flag(record, "feasible"),
        _flag(record, "polished"),
    )
