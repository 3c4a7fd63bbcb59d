"""The trust-region loop and the strategies. They see arrays, never files or processes.

`interface` is what a strategy is given, `catalogue` lists them, and `strategies` starts one.
`standings` and `feasibility` decide which run is best. `auto` is the default strategy; `local` runs
it for `multistart` and `pareto`. The others are in `thesis`, `baselines` and `descent`, and take
finite differences from `derivatives` and working lengths from `rescaling`. All share `checks` and
`subproblem`.
"""
