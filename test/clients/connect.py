"""Checks clickhouse-connect against a service: connect.py URL [USER PASSWORD]."""

import sys
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from ipaddress import ip_address
from uuid import UUID, uuid4

import clickhouse_connect  # type: ignore[import-not-found]
from clickhouse_connect.driver.exceptions import ClickHouseError  # type: ignore[import-not-found]

SERIES = """SELECT toStartOfMinute(at) AS minute, * FROM readings
    WHERE site = {site:String} AND at >= {from:DateTime} AND total IN {totals:Array(UInt64)} ORDER BY at"""

FIRST = {
    "minute": datetime(2026, 3, 1, 12),
    "at": datetime(2026, 3, 1, 12, 0, 30),
    "site": "it's",
    "flag": True,
    **{f"u{bits}": 2**bits - 1 for bits in (8, 16, 32, 64)},
    **{f"i{bits}": -(2 ** (bits - 1)) for bits in (8, 16, 32, 64)},
    "f32": 1.5,
    "f64": -0.1,
    "d32": Decimal("-1234567.89"),
    "d64": Decimal("12345678901234.5678"),
    "d128": Decimal("-1234567890123456789012345678.0123456789"),
    "text": 'a\t"é"\n',
    "code": b"abc",
    "e8": "low",
    "e16": "far",
    "id": UUID("00112233-4455-6677-8899-aabbccddeeff"),
    "v4": ip_address("192.0.2.1"),
    "v6": ip_address("2001:db8::1"),
    "day": date(2026, 3, 1),
    "old": date(1950, 6, 15),
    "berlin": datetime.fromisoformat("2026-07-01 14:00:00+02:00"),
    "milli": datetime(2026, 3, 1, 12, 0, 30, 123000),
    "tokyo": datetime.fromisoformat("2026-03-01 21:00:30.123456+09:00"),
    "absent": None,
    "present": "here",
    "label": None,
    "tags": ["b", "", "a", "b"],
    "grid": [[1, None], []],
    "counts": {"k": 7},
    "pair": (1, "one"),
    "point": {"x": 0.5, "y": -2},
    "steps.n": [3, 4],
    "total": 42,
}


def same(got: object, want: object) -> None:
    if got != want:
        raise AssertionError(f"got {got!r}, want {want!r}")


def failure(call: Callable[[], object], text: str) -> ClickHouseError:
    try:
        call()
    except ClickHouseError as error:
        if text not in str(error):
            raise
        return error
    raise AssertionError(f"no error, want {text}")


def main(url: str, user: str | None = None, password: str = "") -> None:
    if user:
        same(failure(lambda: clickhouse_connect.get_client(dsn=url, username=user, password="wrong"), "").code, 516)
    client = clickhouse_connect.get_client(dsn=url, username=user, password=password)
    same(client.ping(), True)
    same(client.command("SHOW TABLES"), "readings")
    names = list(FIRST)[1:]
    same(client.query("DESCRIBE TABLE readings").result_columns[0], names)
    same(client.query("SELECT name FROM system.columns WHERE table = %s", ["readings"]).result_columns[0], names)
    for empty in ("LIMIT 0", "WHERE total = 0"):
        same(list(client.query(f"SELECT * FROM readings {empty}").column_names), names)

    start = datetime.fromisoformat("2026-03-01 12:00:00+00:00")
    for totals in (50, 5000):  # The longer list is sent as a form.
        found = client.query(SERIES, {"site": "it's", "from": start, "totals": list(range(totals))})
        same((found.row_count, list(found.column_names)), (2, list(FIRST)))
        for name, value in found.first_item.items():
            same((name, value), (name, FIRST[name]))
    many = client.query("SELECT toString(number)::LowCardinality(String) FROM numbers(70000) ORDER BY number")
    same(many.result_columns[0] == [str(n) for n in range(70000)], True)

    same(failure(lambda: client.query("SELECT * FROM missing"), "UNKNOWN_TABLE").code, 60)
    late = "SELECT repeat('x', 100), intDiv(1, 100000 - number) FROM numbers(200000)"
    failure(lambda: client.query(late).result_rows, "ILLEGAL_DIVISION")
    copy = {**found.first_item, "site": str(uuid4()), "at": start}
    del copy["minute"]
    copy["milli"] = datetime.fromisoformat("2026-03-01 12:00:30.123+00:00")  # A naive time would be the host's.
    client.insert("readings", [list(copy.values())], list(copy))
    read = client.query("SELECT * EXCEPT (at, site) FROM readings WHERE site = %s", [copy["site"]])
    same(read.first_item, {name: FIRST[name] for name in names[2:]})
    site = str(uuid4())  # Other runs share the table.
    client.raw_insert("readings", ["site", "total"], f"{site},1\n".encode(), fmt="CSV")
    client.command("INSERT INTO readings (site, total) VALUES (%s, 2)", [site])
    same(client.command("SELECT sum(total) FROM readings WHERE site = %s", [site]), 3)


if __name__ == "__main__":
    main(*sys.argv[1:])
