"""A report as one page of pictures."""

import textwrap
from pathlib import Path

from .. import plot
from .._model.problem import demand_at
from ..plot._axes import new_figure, plain
from .report import Report
from .text import figure, gaming

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# The page shrinks the problem instead of growing it, which keeps it about as quick as the solve.
_FACTORS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)


def check_format(path: str) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(f"--plot needs a name ending in {', '.join(_FORMATS)}, not {path!r}")


def write_page(report: Report, path: str) -> None:
    case, policy = report.case, report.solution.policy
    problem, label = case.problem, case.weight_name
    if not report.menu:
        raise ValueError("there is nothing to plot, since nothing can be sold")
    page = new_figure(11.7, 8.3)
    if case.fit is None:
        axes = page.subplot_mosaic([["menus", "menus"], ["prices", "growth"]])
    else:
        axes = page.subplot_mosaic([["menus", "fit"], ["prices", "growth"]])
        plot.fitted_demand(demand_at(problem, problem.horizon), weight_label=label, ax=axes["fit"])
    plot.menus(problem, policy, weight_label=label, ax=axes["menus"])
    plot.price_map(problem, policy, ax=axes["prices"])
    plot.scaling(problem, _FACTORS, pricing=report.pricing, ax=axes["growth"])

    headline = (
        f"{' '.join(case.title.split())}\nExpected revenue {figure(report.solution.revenue)}; "
        f"fixed price list {figure(report.fixed_list_revenue)}; "
        f"upper bound {figure(report.upper_bound)}"
    )
    page.suptitle(plain(headline), fontsize=11)
    small_print = [gaming(report), *(f"Warning: {w}." for w in report.warnings()), *report.notes()]
    page.supxlabel(plain(textwrap.fill(" ".join(small_print), 180)), fontsize=8)
    page.savefig(path, dpi=130)
