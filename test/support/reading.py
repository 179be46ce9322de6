"""Reading a file made on the spot, with its warnings."""

import io
import warnings
import zipfile

from sensor_repair import read_network


def reader(folder):
    """Return a function that saves content and reads it; its `told` holds the warnings."""

    def read(content, name="motes.csv", **options):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            network = read_network(path, **options)
        read.told = [str(warning.message) for warning in caught]
        return network

    return read


def motes_of(network):
    return dict(zip(network.ids, network.positions.tolist(), strict=True))


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()
