"""Prints sample messages from confluent-kafka's serializers, with the registry that they filled.

Usage: generate.py > testdata/samples.json
"""

import base64
import json
import sys
import tempfile
import threading
import uuid
from datetime import date, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

# They are installed only where this runs, and not where it is type-checked.
registry = import_module("confluent_kafka.schema_registry")
avro = import_module("confluent_kafka.schema_registry.avro")
json_schema = import_module("confluent_kafka.schema_registry.json_schema")
protobuf = import_module("confluent_kafka.schema_registry.protobuf")
serialization = import_module("confluent_kafka.serialization")
protoc = import_module("grpc_tools.protoc")

PROTOS = Path(__file__).resolve().parent / "testdata"
NOON = datetime.fromisoformat("2026-03-01T12:00:00.250+00:00")
BY_TOPIC = {"subject.name.strategy": registry.topic_subject_name_strategy}
IN_HEADER = BY_TOPIC | {"schema.id.serializer": registry.header_schema_id_serializer}

Json = dict[str, Any]
answers: dict[str, Json] = {}  # By the path of a GET.
subjects: dict[str, list[Json]] = {}
headers: dict[str, dict[str, str]] = {}  # By the name of a message, in base64.


class Registry(BaseHTTPRequestHandler):
    """A mock that registers whatever is posted, and finds it again."""

    def do_POST(self) -> None:
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        quoted = urlsplit(self.path).path.split("/")[2]
        self.reply(register(unquote(quoted), schema))

    def do_GET(self) -> None:
        self.reply(answers[unquote(urlsplit(self.path).path)])

    def reply(self, answer: Json) -> None:
        body = json.dumps(answer).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args: Any, **kwargs: Any) -> None:
        pass


def register(subject: str, schema: Json) -> Json:
    versions = subjects.setdefault(subject, [])
    for version in versions:
        if version["schema"] == schema["schema"]:
            return version
    number = sum(map(len, subjects.values())) + 1
    entry = schema | {"id": number, "subject": subject, "version": len(versions) + 1}
    entry["guid"] = str(uuid.uuid5(uuid.NAMESPACE_OID, f"{number}"))
    versions.append(entry)
    answers[f"/schemas/ids/{number}"] = entry
    answers[f"/schemas/guids/{entry['guid']}"] = entry
    answers[f"/subjects/{subject}/versions/{len(versions)}"] = entry
    return entry


def record(name: str, **fields: Any) -> Json:
    listed = [{"name": key, "type": value} for key, value in fields.items()]
    return {"type": "record", "name": name, "namespace": "shop", "fields": listed}


def logical(kind: str, name: str, /, **more: Any) -> Json:
    return {"type": kind, "logicalType": name} | more


def context(topic: str) -> Any:
    return serialization.SerializationContext(topic, "value")


def with_header(name: str, serializer: Any, value: Any, part: str) -> dict[str, bytes]:
    """Returns a message whose schema's GUID went into a header, and records that."""
    written: list[tuple[str, bytes]] = []
    message = serializer(value, serialization.SerializationContext("h", part, written))
    headers[name] = {key: base64.b64encode(frame).decode() for key, frame in written}
    return {name: bytes(message)}


def json_messages(client: Any) -> dict[str, bytes]:
    schema = json.dumps({"title": "Order", "type": "object"})
    serializer = json_schema.JSONSerializer(schema, client, conf=BY_TOPIC)
    return {"json": bytes(serializer({"id": -2}, context("json")))}


def avro_messages(client: Any) -> dict[str, bytes]:
    def write(topic: str, schema: Any, value: Any, *references: Any) -> bytes:
        source = registry.Schema(json.dumps(schema), "AVRO", list(references))
        serializer = avro.AvroSerializer(client, source, conf=BY_TOPIC)
        return bytes(serializer(value, context(topic)))

    status = {"type": "enum", "name": "Status", "symbols": ["NEW", "PAID"]}
    old = record("Order", id="int", ts=logical("long", "timestamp-millis"), x="bytes")
    customer = record("Customer", id="long", country="string")
    client.register_schema("customer", registry.Schema(json.dumps(customer), "AVRO"))
    new = record(
        "Order",
        status=status,
        id="long",
        ts=logical("long", "timestamp-micros"),
        customer=["null", "shop.Customer"],
        amount=logical("bytes", "decimal", precision=9, scale=2),
        note=["null", "string"],
        items={"type": "array", "items": record("Item", sku="string", n="int")},
        tags={"type": "map", "values": "int"},
        scores={"type": "array", "items": "double"},
    )
    order = {
        "status": "PAID",
        "id": -2,
        "ts": NOON,
        "customer": {"id": 7, "country": "DE"},
        "amount": Decimal("-0.05"),
        "note": 'é"\n',
        "items": [{"sku": "a", "n": 1}, {"sku": "b", "n": 0}],
        "tags": {"k": -1},
        "scores": [0.5, 2.0],
    }
    reference = registry.SchemaReference("shop.Customer", "customer", 1)
    micros = {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    exact = record("VariableScaleDecimal", scale="int", value="bytes")
    types = record(
        "Types",
        day=logical("int", "date"),
        local=logical("long", "local-timestamp-millis"),
        uuid=logical("string", "uuid"),
        wide=logical("fixed", "decimal", name="W", size=16, precision=38, scale=4),
        single="float",
        flag="boolean",
        raw="bytes",
        micros=["null", micros],
        exact=exact | {"namespace": "io.debezium.data"},
    )
    values = {
        "day": date(1969, 12, 31),
        "local": 1772366400250,
        "uuid": uuid.UUID(int=1),
        "wide": Decimal("-123456789012345678901234.5678"),
        "single": 0.1,
        "flag": True,
        "raw": b"\xff\x00",
        "micros": 1772366400000001,
        "exact": {"scale": 3, "value": b"\x30\x39"},
    }
    messages = {
        "avro old": write("orders", old, {"id": 1, "ts": NOON, "x": b"\xff"}),
        "avro new": write("orders", new, order, reference),
        "avro types": write("types", types, values),
        "avro key": write("keys", {"type": "long"}, -2),
    }
    writer = avro.AvroSerializer(client, json.dumps(customer), conf=IN_HEADER)
    value = {"id": 0, "country": "DE"}
    return messages | with_header("avro header", writer, value, "value")


def protobuf_messages(client: Any) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as out:
        known = Path(str(protoc.__file__)).parent / "_proto"
        options = [f"-I{PROTOS}", f"-I{known}", f"--python_out={out}"]
        if protoc.main(["protoc", *options, "shop/common.proto", "shop/order.proto"]):
            sys.exit("protoc failed")
        sys.path.insert(0, out)
        shop = import_module("shop.order_pb2")

    def write(topic: str, message: Any) -> bytes:
        serializer = protobuf.ProtobufSerializer(type(message), client, BY_TOPIC)
        return bytes(serializer(message, context(topic)))

    order = shop.Events.Order(
        id=-2,
        ts=NOON,
        status="PAID",
        customer={"id": 7, "country": "DE"},
        amount="-0.05",
        note={"value": 'é"\n'},
        items=[{"sku": "a", "n": 1}, {"sku": "b"}],
        tags={"k": -1},
        scores=[0.5, 2.0],
        took={"nanos": -500000000},
        voucher=2**64 - 1,
    )
    order.extra.update({"a": [1.5, None, "b", True]})
    messages = {
        "protobuf full": write("proto", order),
        "protobuf empty": write("proto", shop.Events.Order()),
        "protobuf key": write("proto-keys", shop.Key(id=-2)),
    }
    for name, message, part in (
        ("protobuf header", order, "value"),
        ("protobuf header empty", shop.Events.Order(), "value"),
        ("protobuf header key", shop.Key(id=-2), "key"),
        ("protobuf header empty key", shop.Key(), "key"),
    ):
        writer = protobuf.ProtobufSerializer(type(message), client, IN_HEADER)
        messages |= with_header(name, writer, message, part)
    return messages


def main() -> None:
    server = HTTPServer(("127.0.0.1", 0), Registry)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    client = registry.SchemaRegistryClient({"url": url})
    messages = avro_messages(client) | protobuf_messages(client) | json_messages(client)
    encoded = {name: base64.b64encode(m).decode() for name, m in messages.items()}
    samples = {"messages": encoded, "headers": headers, "answers": answers}
    print(json.dumps(samples, indent=1))


if __name__ == "__main__":
    main()
