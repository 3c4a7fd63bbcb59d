"""The constants of `auto`. Lengths are in the unit box, or in the trust region's metric."""

# The trust region
FIRST_RADIUS = 0.1
GUIDED_RADIUS = 0.15  # a cheap solver's word is worth a longer first step
POOR_RATIO, GOOD_RATIO = 0.1, 0.6  # of actual to predicted gain: shrink below, grow above
SHRINK = 0.7  # of a poor step's length: the failed run itself mends the model
FAILED_STEPS = 4  # in a row: the centre is then on the very edge of a region where runs fail,
EDGE_SHRINK = 0.15  # and the region shrinks faster
KEPT_RADIUS = 0.5  # a poor step counts as at least this share of the radius long
RELIABLE_RATIO = 0.3  # a ratio this near to 1 shows a model that needs no caution
RESTART_RADIUS = 0.01  # the least with which a search goes on from earlier runs
FINAL_RADIUS = 1e-4  # an infeasible or blocked centre is given up only in so small a region
OPENING_FITS = 3  # the most tries at the best centre among them
SMALLEST_RADIUS = 1e-9
LEVEL_RADIUS = 0.4  # how far the continuous variables may follow a move to the next level
SLOW_STEP = 0.02  # after a shorter step, such moves are looked at
GUIDED_MOVES = 3  # the most hopeful of them, which are tried on the cheap solver

# The merit function, in units of each value's variation over the region
WEIGHT_SAFETY = 1.5  # weights exceed the multipliers by this factor
LEAST_WEIGHT, MOST_WEIGHT = 1e-2, 1e3
RESTORATION_SHARE = 0.7  # of a step's gain in feasibility that its loss in objective may take

# The subproblem, in the same units
ELASTIC_PENALTY = 100.0  # for a violated constraint, against 1 for the objective
ACTIVE = 1e-6  # a constraint or a bound this near holds the answer
PRECISION = 1e-10
ITERATIONS = 120
PATIENCE = 25  # evaluations without a better point: the model's own rounding has been reached
MOST_WORKING_SETS = 3  # attempts to find the pieces of a long vector that matter
MOST_NODES = 12  # of branch and bound, and two more for each discrete variable
MARGIN_DEVIATIONS = 1.0  # standard deviations by which a step aims inside a constraint
MARGIN_SHARE = 0.3  # of the promised gain that those margins may cost

# The model
MOST_POINTS = 240
MOST_GRADIENTS = 60
MOST_VARIABLES_FOR_METRIC = 40
METRIC_FADE = 0.1  # with no survey, the share of the learned metric that enters its prior per run

# Geometry steps
NEAR = 3.0  # radii within which a run helps to fix a gradient
LEAST_PIVOT = 0.05  # radii that it must lie from the span of the others
PROBE_SHARE = 0.5  # of the radius, for the length of a geometry step
SHORT_STEP = 0.6  # of the radius: such a step waits for geometry steps if it is only a guess,
GUESS = 1.0  # that is, if the model's uncertainty there is so many times its promise
UNCERTAINTY_SHARE = 0.3  # of a failed step's promise: less uncertainty blames the radius
FAILURE_REACH = 8.0  # radii within which failed runs mark a hidden constraint
SAME_PROBE = 0.1  # of a geometry step's length: one this near to a failed run is not run
SAME_DESIGN = 0.25  # of a step's length: a design this near to one in flight is not run
IDLE_SHARE = 0.03  # of a run's time: if thinking takes longer, spare designs wait for the workers

# What the cheap solvers may cost
CHEAP_RUNS, DEAR_RUNS = 11, 2  # its budget, on average per run of the level above
LENT_RUNS = 3  # times n + 2 runs of the level above earn their share before they are made
DEAR_RATIO = 8.0  # a solver is dear unless it is this many times cheaper than the truth
TIMED_RUNS = 3
CLEAR_RATIO, CLEAR_SECONDS = 1.8, 3e-3  # by which the truth must be slower for times to count
SLOW_SECONDS = 1.0  # the times of a cheap solver that takes longer always count
DEAR_WAIT = 2  # a dear solver is surveyed only after so many times n + 1 runs of the truth
MOST_VARIABLES_FOR_VALUES = 24  # beyond it, a cheap solver's values cannot help exact gradients

# Inner searches
SMALL_GAIN = 0.02  # of an inner search's gain so far: a step that promises less ends it
INNER_UNCERTAINTY_SHARE = 0.1  # of that gain: more uncertainty is worth a cheap run
UPPER_UNCERTAINTY_SHARE = 0.1  # of the level above's: a cheap gain below it means nothing
MOST_INNER_ITERATIONS = 100
BLOCKED_STEPS = 3  # a cheap solver whose failures or noise spoil so many in a row is given up

# The survey of a cheap solver's gradients
SURVEY_SPREAD, LEAST_SURVEY_SPREAD = 0.1, 0.02  # the standard deviation of its designs
SURVEY_STEP = 0.02  # of that spread, for differences
MOST_SURVEY_RUNS = 300
SURVEY_POWER = 0.25  # of the gradient's covariance, for the metric's root
SOFTEST = 0.05  # the least scale that a survey gives to an axis, against 1 for the stiffest
LEAST_BEND = 1e-3  # a gradient that varies by a smaller share of itself shows no valley
SURVEY_MOVE = 0.15  # it is made again once the centre has moved so far
SURVEY_WAIT = 4.0  # and the truth's runs since have earned so many times its cost
SURVEY_MEMORY = 0.5  # the weight of the former surveys

# The shift of a cheap solver's inputs
SHORTEST_PAUSE, LONGEST_PAUSE = 3, 16  # runs of the truth between two contests of guides
CLEAR_EVIDENCE = 1.0  # the logarithm of the odds with which a rival takes over
LEAST_ANSWERED = 0.8  # the share of the truth's designs at which a rival must not fail
LOST_EVIDENCE = 3.0  # and with which a shift is dropped for good
MOST_MATCHED_OUTPUTS = 4
SHIFT_SPREAD = 0.2  # the prior's standard deviation, in matching outputs
MATCHING_STEPS = 3
MATCHING_DIFFERENCE = 2e-3
LONGEST_SHIFT = 0.5
MATCHING_TOLERANCE = 0.02  # a match within this distance is as good as exact
CLOSE_MATCH = 0.1  # of an output's changes: a smaller misfit counts no better
MOST_OUTPUT_WEIGHT = 3.0  # the scalars that a vector counts for, in judging a shift
MOST_MATCHED_ENTRIES = 2000  # of one output
SHIFT_STEP = 0.05  # the prior's standard deviation, for a step by regression
SHIFT_PROMISE = 2.0  # the gain in log likelihood that makes such a step worth trying
LEAST_RHO = 0.5
MOST_WIDE_POINTS = 120  # of the model that gives the cheap solver's gradients for it

# Stopping. A gain is enough if it is neither negligible nor lost in noise.
DOUBTED_GAIN = 0.01  # of limits.gain, until the model has proved right or the search is quiet:
QUIET_RUNS = 1.5  # so many times n + 1 runs have gained less than that limit
NOISE_BAR = 2.0  # standard deviations of noise that a gain must pass
ROUNDING_BAR = 3.5  # and of rounding: one unit of the last digit
OPTIMISM = 1.0  # standard deviations that count in favour of a further gain
HOPE_ALLOWANCE = 10.0  # so many negligible gains may be hoped for, and the search still stop
GREAT_HOPE = 100.0  # times that allowance: such a hope is followed before any check
HOPE_REACH = 0.3  # the farthest that a gain is looked for
CHECK_RISE = 30.0  # the last checks lie where the model rises by so many times what is enough
SHORTEST_CHECK = 2e-4  # unless `final_radius` is given
CHECK_NEAR = 5.0  # runs within so many times that distance stand in for them
HELD_CHECK = 0.01  # the least distance of a check across an active constraint
LENIENCE = 4.0  # by which the checks are eased while an inherited best design still stands
INHERITED_CHECKS = 2  # and the most runs that mere hope then gets
CLEAR_OF_NOISE = 10.0  # standard deviations that the region must span
CLOSE_PAIR = 1e-4  # runs so near each other tell noise from a narrow valley
FINE_GRID = 100  # values, beyond which neighbours on a grid are near enough to show noise
EDGE_REACH = 0.01  # the farthest that the edge of a region of failed runs is probed
EDGE_TILT = 0.01  # radians by which it may be askew to the gradient at an optimum
MOST_SLIDES = 8  # restarts along it
LOUD_NOISE = 100.0  # negligible gains: a search that ends on more says `noise`
FAINT_NOISE = 1e-7  # of the runs' typical rise: less is the model's own rounding
IDLE_RUNS = 12  # and 2n more, without a gain that is enough, end a search
STUMBLE_GAIN = 0.1  # so do as many that gain less than this share of a short step's typical loss
STUMBLE_LENGTH = 3e-3  # of such a step
LONG_SEARCH = 20  # times n + 1 runs: after so many, a stop on noise is first tried by a restart
