"""Small tables as people write them, and what the reader made of them."""

from dknap._records import Wanted

NAMES = ["Weight", "Cost"]


EXPECTED = [[12.5, 1500, 3], [1234.5, 1250000.75, 99]]


CLEAN = "Customer,Weight,Cost\nMüller,12.5,1234.5\nZoë,1500,1250000.75\nAcme,3,99\n"


HEADER, BODY = CLEAN.split("\n", 1)


def wanted(names=NAMES, answers=None):
    return Wanted(dict(zip(["weight", "total"], names, strict=True)), answers)


def columns(records):
    return [records.columns[role].tolist() for role in ("weight", "total")]


def causes(records):
    return {skip.cause: skip.rows for skip in records.skips}


def costs(*cells):
    return "Weight;Cost\n" + "".join(f"1;{cell}\n" for cell in cells)
