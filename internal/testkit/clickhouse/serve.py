"""Runs ClickHouse in this process, through the chDB library.

Usage: serve.py session|command LIBRARY [CLICKHOUSE-ARGUMENT...]

"command" runs the arguments as the command line of clickhouse-local, with a terminal as its
standard input, and fails when that ends.

"session" answers a client on standard input, and exits when that input ends. Each request and
each reply is one line of JSON. Statements and results are in base64, since neither need be UTF-8.

    request: {"sql": BASE64, "format": "TSV"}
    reply:   {"output": BASE64} or {"error": TEXT}
"""

import base64
import ctypes
import json
import os
import sys
from typing import TextIO


class QueryError(Exception):
    """ClickHouse refused or failed a statement."""


def load(path: str) -> ctypes.CDLL:
    library = ctypes.CDLL(path)
    handle, text, size = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t
    signatures: list[tuple[str, list[type], type | None]] = [
        ("chdb_connect", [ctypes.c_int, ctypes.POINTER(text)], ctypes.POINTER(handle)),
        ("chdb_query_cmdline", [ctypes.c_int, ctypes.POINTER(text)], handle),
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


def command_line(arguments: list[str]) -> tuple[int, "ctypes.Array[ctypes.c_char_p]"]:
    """Returns C's argc and argv."""
    argv = [os.fsencode(argument) for argument in ["clickhouse", *arguments]]
    return len(argv), (ctypes.c_char_p * len(argv))(*argv)


class Session:
    """A connection, whose settings last from one statement to the next."""

    def __init__(self, library: ctypes.CDLL, arguments: list[str]) -> None:
        self._library = library
        self._handle = library.chdb_connect(*command_line(arguments))
        if not self._handle:
            sys.exit(f"ClickHouse did not start with the arguments {arguments}")
        self._connection = self._handle[0]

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


def attach_terminal() -> None:
    """Makes standard input a terminal, without which clickhouse-local ignores --interactive."""
    keyboard, terminal = os.openpty()
    os.dup2(terminal, 0)
    # A failed statement leads to the prompt, which would otherwise wait for ever.
    os.write(keyboard, b"exit\n")


def answer(session: Session, request: dict[str, str]) -> dict[str, str]:
    try:
        output = session.query(base64.b64decode(request["sql"]), request["format"].encode())
    except QueryError as error:
        return {"error": str(error)}
    return {"output": base64.b64encode(output).decode()}


def main() -> None:
    mode, path, *arguments = sys.argv[1:]
    requests, replies = take_standard_streams()
    library = load(path)
    if mode == "command":
        attach_terminal()
        result = library.chdb_query_cmdline(*command_line(arguments))
        sys.exit(f"ClickHouse ended: {library.chdb_result_error(result)!r}")
    session = Session(library, arguments)
    for line in requests:
        print(json.dumps(answer(session, json.loads(line))), file=replies, flush=True)
    os._exit(0)  # The library's own shutdown is slow, and its data is not wanted again.


if __name__ == "__main__":
    main()
