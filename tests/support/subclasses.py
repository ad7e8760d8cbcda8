"""Users' subclasses, with attributes of their own."""

import dknap


class Shop(dknap.Demand):
    def __init__(self, name):
        super().__init__({1: 0.5, 2: 0.5}, {2: 0.5, 3: 0.5})


class Flight(dknap.Problem):
    def __init__(self, name):
        super().__init__(Shop(name), 5, 6)
        vars(self)["name"] = name


class Tariff(dknap.FixedPrices):
    def __init__(self, name):
        super().__init__({1: 2, 2: 3})
        vars(self)["name"] = name


class Desk(dknap.ResolvingPolicy):
    def __init__(self, name):
        super().__init__(Flight(name))
        vars(self)["name"] = name
