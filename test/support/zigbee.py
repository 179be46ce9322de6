"""Network maps as Zigbee2MQTT answers with them."""

ROUTERS, LEAF = ("hub", "lamp", "plug"), "door"
ADDRESS = {name: f"0x00124b00000000a{n}" for n, name in enumerate((*ROUTERS, LEAF))}
TRIANGLE = [(a, b, 120, 2) for a in ROUTERS for b in ROUTERS if a != b]
CHILD = ("lamp", LEAF, 90, 1)
SPOTS = dict(zip(ADDRESS, ("0,0", "8,0", "4,6", "9,1"), strict=True))


def network_map(entries, failed=()):
    """Each entry is a reporter, whom it hears, the LQI and the relationship."""
    kinds = {"hub": "Coordinator", LEAF: "EndDevice"}
    nodes = [
        {"ieeeAddr": address, "friendlyName": name, "type": kinds.get(name, "Router")}
        | {"failed": ["lqi"] if name in failed else ["routingTable"]}
        for name, address in ADDRESS.items()
    ]
    links = [
        {"target": {"ieeeAddr": ADDRESS[reporter]}, "source": {"ieeeAddr": ADDRESS[heard]}}
        | {"lqi": lqi, "relationship": relationship}
        for reporter, heard, lqi, relationship in entries
    ]
    return {"status": "ok", "data": {"type": "raw", "value": {"nodes": nodes, "links": links}}}
