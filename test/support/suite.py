"""The shared reference suite."""

import csv
import warnings

from sensor_repair import read_network


def suite_cases(shared):
    """Yield each row of reference.csv with its network and the keywords of its request."""
    with open(shared / "suite" / "reference.csv", newline="") as table:
        for row in csv.DictReader(table):
            request = {"radio_range": float(row["range"]), "k": int(row["k"])}
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*heights are ignored")  # Testbeds have floors.
                network = read_network(shared / "suite" / row["file"])
            yield row, network, request
