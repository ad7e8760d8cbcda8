"""From past requests to prices that a seller can post.

`bookings` is what users call. It fits an `outlook`, which poses a problem, with segments taking
`turns` where need be. The solved problem is a `tariff`, and `backtest` tries one on unseen rows.
"""
