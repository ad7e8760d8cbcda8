"""Pictures of prices, revenues and fitted demand. They need the `plot` extra, Matplotlib.

Each function draws on the Axes `ax`, or on a new one, and returns it. Labels are plain text.
"""

from ._comparison import comparison
from ._fitted import fitted_demand
from ._network import bid_prices
from ._prices import menus, price_map
from ._scaling import scaling

__all__ = ["bid_prices", "comparison", "fitted_demand", "menus", "price_map", "scaling"]

for _drawing in bid_prices, comparison, fitted_demand, menus, price_map, scaling:
    _drawing.__module__ = __name__  # for pickles
