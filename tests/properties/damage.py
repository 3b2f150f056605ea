"""What happens to files."""

import io
import zipfile

from .running import pick


def damage(data, rng):
    """Cut short, with a bit flipped, or with a run of bytes lost, zeroed, repeated or replaced."""
    at = int(pick(rng, rng.integers(len(data)), len(data) - 1 - rng.integers(min(len(data), 400))))
    size = pick(rng, 1, 2, 16, 200)
    head, run, tail = data[:at], data[at : at + size], data[at + size :]
    flipped = bytes([run[0] ^ 1 << rng.integers(8)]) + run[1:]
    middle = pick(rng, flipped, flipped, b"", bytes(len(run)), run * 2, rng.bytes(len(run)), None)
    return head if middle is None else head + middle + tail


def damage_member(data, rng):
    """A sound zip archive, one of whose files is damaged or gone."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = pick(rng, *members)
    members[name] = damage(members[name], rng) if rng.random() < 0.8 else None
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            if content is not None:
                archive.writestr(zipfile.ZipInfo(name), content)
    return out.getvalue()
