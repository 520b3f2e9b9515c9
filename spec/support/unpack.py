"""Reads MessagePack values from standard input with python3-msgpack, and prints each as codec_spec's `exactly` does."""
import struct
import sys

import msgpack


class Table:
    """Keeps a map's pairs as they are: a dict would merge the keys True and 1."""

    def __init__(self, pairs, name=""):
        self.pairs, self.name = pairs, name


def unpacker(data):
    values = msgpack.Unpacker(strict_map_key=False, object_pairs_hook=lambda pairs: Table(list(pairs)), ext_hook=extension)
    values.feed(data)
    return values


def extension(code, data):
    first, second = unpacker(data)
    if code == 1:
        return Table([("tag", first), ("payload", second)], "case")
    return Table(list(zip("xy", second)), "point")


def exactly(value):
    if isinstance(value, list):
        value = Table(list(enumerate(value, 1)))
    if isinstance(value, Table):
        parts = sorted(f"{exactly(key)}={exactly(item)}" for key, item in value.pairs if item is not None)
        return value.name + "{" + ",".join(parts) + "}"
    if isinstance(value, float):
        return "nan" if value != value else "f" + struct.pack(">d", value).hex()
    if isinstance(value, (str, bytes)):
        return "s" + (value.encode() if isinstance(value, str) else value).hex()
    return str(value).lower()


for each in unpacker(sys.stdin.buffer.read()):
    print(exactly(each))
