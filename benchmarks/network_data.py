"""Reading the public instances of networks. No copy of them comes with dknap."""

import gzip
import json
from pathlib import Path

import numpy as np

import dknap


def read_airline(path: Path) -> dknap.Network:
    """One of the hub-and-spoke instances of Topaloglu (2009), Operations Research 57."""
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    lines = [line for line in text.decode().splitlines() if line.strip() and line[0] != "#"]
    rows = iter(line.replace("[", " ").replace("]", " ").split() for line in lines)
    periods = int(next(rows)[0])
    legs = [next(rows) for _ in range(int(next(rows)[0]))]
    trips = [next(rows) for _ in range(int(next(rows)[0]))]
    chances = {tuple(trip[:3]): np.zeros(periods) for trip in trips}
    for period, *entries in rows:
        for at in range(0, len(entries), 4):
            chances[tuple(entries[at : at + 3])][int(period)] = float(entries[at + 3])
    products = {}
    for start, end, cabin, fare in trips:
        route = [(start, end)] if "0" in (start, end) else [(start, "0"), ("0", end)]
        products[f"{start}-{end} {cabin}"] = dknap.Product(
            dknap.Demand(1, float(fare)),
            {"-".join(leg): 1 for leg in route},
            arrival_probability=chances[start, end, cabin],
        )
    return dknap.Network({f"{a}-{b}": int(seats) for a, b, seats in legs}, products, periods)


def read_cargo(path: Path) -> dict[str, np.ndarray]:
    """The air cargo instance of Dumouchelle, Frejinger and Lodi (2024): each shipment's weight and
    volume, its payment at each rate, and the chances by period, shipment and rate."""
    given = {name: np.array(x) for name, x in json.loads(path.read_text(encoding="utf-8")).items()}
    rates = np.repeat(given["rate_probabilities"], given["stage_periods"], axis=0)
    return {
        "weight": given["weight"],
        "volume": given["volume"],
        "payment": np.maximum(given["weight"], given["volume"] / 0.6)[:, None] * given["rates"],
        "chance": given["probability"][:, None] * rates[:, None, :],
    }


def cargo_network(cargo: dict[str, np.ndarray], capacity: tuple[int, int]) -> dknap.Network:
    products = {
        (shipment, rate): dknap.Product(
            dknap.Demand(1, payment),
            {"weight": cargo["weight"][shipment], "volume": cargo["volume"][shipment]},
            arrival_probability=cargo["chance"][:, shipment, rate],
        )
        for (shipment, rate), payment in np.ndenumerate(cargo["payment"])
    }
    holds = dict(zip(("weight", "volume"), capacity, strict=True))
    return dknap.Network(holds, products, len(cargo["chance"]))
