"""Runs ClickHouse in this process, through the chDB library, for a client on standard input.

Usage: serve.py LIBRARY [CLICKHOUSE-ARGUMENT...]

Each request and each reply is one line of JSON. Statements and results are in base64, since
neither need be UTF-8.

    request: {"sql": BASE64, "format": "TSV"}, and perhaps "setup": [BASE64...], "input": PATH
    reply:   {"output": BASE64} or {"error": TEXT}

A request with "setup" runs in a session of its own, after those statements. The input()
table function reads the file that "input" names.

The process exits when its input ends.
"""

import base64
import ctypes
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO


class QueryError(Exception):
    """ClickHouse refused or failed a statement."""


def load(path: str) -> ctypes.CDLL:
    library = ctypes.CDLL(path)
    handle, text, size = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t
    signatures: list[tuple[str, list[type], type | None]] = [
        ("chdb_connect", [ctypes.c_int, ctypes.POINTER(text)], ctypes.POINTER(handle)),
        ("chdb_close_conn", [ctypes.POINTER(handle)], None),
        ("chdb_query_n", [handle, text, size, text, size], handle),
        ("chdb_result_error", [handle], text),
        ("chdb_result_buffer", [handle], handle),
        ("chdb_result_length", [handle], size),
        ("chdb_destroy_query_result", [handle], None),
    ]
    for name, arguments, result in signatures:
        function = getattr(library, name)
        function.argtypes, function.restype = arguments, result
    return library


class Session:
    """Has settings of its own. All the sessions of a process share its tables."""

    def __init__(self, library: ctypes.CDLL, arguments: list[str]) -> None:
        argv = [os.fsencode(argument) for argument in ["clickhouse", *arguments]]
        self._library, self._arguments = library, arguments
        self._handle = library.chdb_connect(len(argv), (ctypes.c_char_p * len(argv))(*argv))
        if not self._handle:
            sys.exit(f"ClickHouse did not start with the arguments {arguments}")
        self._connection = self._handle[0]

    @contextmanager
    def another(self) -> Iterator["Session"]:
        session = Session(self._library, self._arguments)
        try:
            yield session
        finally:
            self._library.chdb_close_conn(session._handle)

    def query(self, sql: bytes, output_format: bytes) -> bytes:
        library = self._library
        result = library.chdb_query_n(self._connection, sql, len(sql), output_format, len(output_format))
        try:
            if error := library.chdb_result_error(result):
                raise QueryError(error.decode(errors="replace"))
            size = library.chdb_result_length(result)
            return ctypes.string_at(library.chdb_result_buffer(result), size) if size else b""
        finally:
            library.chdb_destroy_query_result(result)


def take_standard_streams() -> tuple[TextIO, TextIO]:
    """Moves the protocol out of reach of ClickHouse, which reads INSERT data from descriptor 0."""
    requests, replies = os.fdopen(os.dup(0), "r"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


@contextmanager
def standard_input(path: str) -> Iterator[None]:
    with open(path, "rb") as file, open(os.devnull, "rb") as nothing:
        os.dup2(file.fileno(), 0)
        try:
            yield
        finally:
            os.dup2(nothing.fileno(), 0)


def run(session: Session, request: dict[str, Any]) -> bytes:
    sql, output_format = base64.b64decode(request["sql"]), request["format"].encode()
    if "setup" not in request:
        return session.query(sql, output_format)
    with standard_input(request.get("input", os.devnull)), session.another() as own:
        for statement in request["setup"]:
            own.query(base64.b64decode(statement), b"TSV")
        return own.query(sql, output_format)


def answer(session: Session, request: dict[str, Any]) -> dict[str, str]:
    try:
        output = run(session, request)
    except QueryError as error:
        return {"error": str(error)}
    return {"output": base64.b64encode(output).decode()}


def main() -> None:
    requests, replies = take_standard_streams()
    session = Session(load(sys.argv[1]), sys.argv[2:])
    for line in requests:
        print(json.dumps(answer(session, json.loads(line))), file=replies, flush=True)
    os._exit(0)  # The library's own shutdown is slow, and its data is not wanted again.


if __name__ == "__main__":
    main()
