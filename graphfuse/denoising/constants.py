"""Every tuned number of `denoise`, with its reason. Risks are in noise variances."""

from graphfuse.mcmc.schedule import Length

# The members

PRICES = (3.0, 4.5, 6.5, 10.0, 15.0)
"""The cost of cutting an average node off. Below these noise is cut; above, borders are lost."""
PILOT_PRICE = 4.5
"""Low enough that the pilot follows every real jump, which would otherwise inflate its σ."""
SLOPED_PRICE = 6.5
"""Beside a smooth part a border need not follow slopes, so it can cost more than the pilot's."""
PRUNING_PRICES = (1.0, 1.5, 2.0, 3.0, 4.5, 6.5)
"""They rise as the smooth part stiffens; at first it hides much of each jump."""
LEVEL_ITERATIONS, LEVEL_RIDGE = 8, 1e-3
"""Jumps settle long before the levels' slow drift, which the ridge holds and nothing needs."""
PENALTIES = (0.8, 1.3, 2.2, 3.6, 6.0, 10.0, 17.0, 30.0)
"""The lasso's, summed at an average node, in noise sds. Blends fill in between them."""
PENALTIES_ON_MESHES = 5
"""Where nodes have many edges, the heavier penalties only flatten everything."""
MESH_EDGES_PER_NODE = 1.1
"""More than this, and a block's border grows with its size."""
SMALL_COMPONENT = 20
"""A path with fewer nodes shows no trend or correlation that would call for models of its own."""

FEW_DEGREES = 6
"""Degrees that differ by no more, as on roads, say too little to be worth a second solve."""

PROBE_SIZE = 0.1
"""In noise sds. A larger probe counts its own noise as freedom; a smaller one is erratic."""

# The weights

HEDGE = 8.0
"""A ridge on the weights, so that members whose risks differ only by chance share them."""
JUDGED_ALONE = 0.5
"""Jumps come from one member at a time, so for them this much of the risk is each one's own."""
LEAST_WEIGHT = 0.03
"""With less, a member's draws would not reach into the ends of a 95% interval."""
COUNT_ERRORS, COUNT_FLOOR = 2.0, 3.0
"""A lasso's K blocks count as K + 2√K + 3: the count is noisy, and flatters the best of several."""

SIZEABLE = 0.25
"""With this much of the weight, the smooth members show that the signal has a smooth part."""

# The gaps

FOLDS, ENOUGH_HELD_OUT = 5, 4000
"""Hiding a fifth leaves the problem much as it was. Folds stop once this many have been judged."""
LEAST_OF_A_FOLD = 0.15
"""A rare kind of gap still gets this share of what is held out, or it could not be judged."""
FEWEST_HELD_OUT = 40
"""On fewer readings, choosing weights adds more error than it removes."""
LEAST_REFITTED = 0.1
"""Members with less weight hardly change the pool's predictions, and are not refitted."""
HARMONIC = 0.01
"""A field this much looser keeps the readings as they are, and only interpolates."""
HARMONIC_READINGS = 60
"""It has the say of this many readings. On small measured maps, 30 to 120 do about as well."""

# The noise

MANY_TIES = 0.25
"""Continuous noise makes no ties, so this share of them means rounding, saturation or no noise."""
FEW_SPIKES = 0.005
"""Among ties, no more lone peaks than this share of the nodes means no noise."""
SPIKE_LEAD = 0.75
"""A lone peak tops more than this share of its neighbours: all of four, but not all of forty."""
FEW_CALM = 0.02
"""With more of the edges in calm regions, a likelihood's σ would be too low by over 1%."""
JUMP_AMONG_TIES = 4.0
"""A step of this many typical ones is a jump, and no flicker."""
NOISE_GROUPS, UNEVEN = 4, 1.15
"""The noise is compared between quarters of the signal's range, and is uneven past this ratio."""
SMALLEST_PLATEAU = 10
"""A region has no noise only if it holds this many more calm nodes than chance would give."""
MOST_FILL_VALUES, FAR, FAR_IF_REPEATED = 2, 1000.0, 20.0
"""A fill value, of at most two on each side, lies this many of the others' ranges beyond them."""
USUAL_FILL_VALUES = (*(10**digits - 1 for digits in range(3, 10)), 2**15 - 1, 2**16 - 1, 2**31 - 1)
"""Such a value is as suspect as one that is repeated."""
RANGE_OF_FEW_COUNTS = 25.0
"""Among rare events, a real cluster of some hundreds must not pass for a fill value."""
QUIETEST = 1e-7
"""The noise is never taken to be a smaller part of the signal's range, or sums would cancel."""
RESOLUTION = 2.0**-20
"""Rounding to this grid makes shifted or rescaled data give the very same draws."""
DOUBTFUL_RATIO, FEWEST_TO_DOUBT = 1.35, 200
"""Estimates of σ that differ by this much, on this many readings, do not do so by chance."""
NEGLIGIBLE_NOISE = 0.05
"""Noise that is a smaller part of the signal's sd can hide nothing that matters."""
ROUGH_SIGNAL = 0.2
"""A smooth fit with this much freedom per reading has more detail than the graph can show."""

# The covariates

MOST_COVARIATES = 200
"""Of those with flat priors, each of which costs a solve; and of one column's categories."""
FEW_COVARIATES, READINGS_PER_COVARIATE = 4, 30
"""More than a few are shrunk, unless each has this many readings, which leaves little to gain."""
FEATURE_FOLDS, FEATURE_DRAWS = 10, 100
"""Nine tenths of the readings give nearly the effect of all; the draws reach a 95% interval."""
REGIONAL, LEAST_LOCAL = 0.3, 0.005
"""A covariate tracks regions if neighbours have this correlation in it. With a smaller share of its
variance left within them, only the regions can tell its effect."""
COLLINEAR = 1e-9
"""A column with less of its variance left by those before it differs from them by rounding."""

# Labels

LABEL_FOLDS, LABEL_WORK = (3, 10), 60_000_000
"""With ten folds a held-out label lacks few neighbours. Past this many edges × classes in all,
there are fewer."""
ENOUGH_LABELS = 20_000
"""Weights are chosen on at most this many labels, which fix them well."""
FEWEST_CODES, MOST_CODES, OTHER_CODES, AS_FAR_AS_ANY = 3, 50, 0.8, 0.85
"""Whole numbers look like codes if they are this few; if neighbours differ at most this often,
beside any two nodes; and if those that differ are nearly as far apart as any two that do."""

# Flows

FEWEST_FLOWS = 20
"""Fewer counted links cannot show that a flow is conserved."""

# Counts

LEAST_OWN_SD, FIRST_SHARE_CUT = 0.1, 0.1
"""Where a chain's own sd and the horseshoe's scale start, when no pilot says better."""
LONGEST_LINK_STEP, MOST_NEWTON_STEPS, SETTLED = 1.5, 20, 1e-4
"""A parabola fits the likelihood this far off. The mode is found to a hundredth of the noise."""
COUNT_CHAIN, LARGE_COUNT_CHAIN = Length(120, 100, warmup=1.0), Length(50, 50)
"""Latent weights slow these chains about threefold, and they start with no two nodes tied."""
SHARE_FOR_JUMPS = 0.5
"""A member gets at least this part of its weight in the jumps as its share of the chains."""
SURE_OWN_SD = 3.0
"""In posterior sds. Where nodes have no variation of their own, its sd is about 1.3 from zero."""
NEAR_ZERO = 2
"""Whole numbers that come this low have the skew and the bound that a normal fit ignores."""

# Time

MOST_EVENTS = 200
"""Each block costs a pass over the table. Smaller ones than these a chain can find for itself."""
SPECTRUM_ROUNDS, SPECTRUM_ERROR = 5, 0.02
"""The most rounds of learning a spectrum; they stop once this share of its first error is left."""
LEAST_OF_ROUGH_SIGMA = 0.1
"""A signal that moves fast inflates the rough σ, but hardly ever tenfold."""
TILE_SIZE, LONGEST_WINDOW, WINDOW_HALO = 450_000, 2016, 12
"""A larger table is split. A window holds a week of five-minute readings, and an hour around."""
MOST_TIMES = 10_000_000
"""A `step=` that makes more is a slip."""
FEWEST_TIMES_TO_LEARN = 8
"""Fewer show nothing of how the nodes move."""
CYCLE_ROUNDS = 2
"""The second keeps an incident out of the usual pattern of the other days."""
BLACKOUT = 0.8
"""When this share of the nodes is missing at once, the others can tell little about them."""
LONGEST_KIND, KINDS_APART, SAY_OF_THE_NEXT_KIND = 5, 10, 0.1
"""Beyond 2⁵ steps a node's own readings no longer matter. Unlike kinds are numbered far apart."""
UNEVEN_TIMES = 1.5
"""Months differ in length by less, and one absent time doubles a gap."""
FAINTEST_STEPS = 0.05
"""Steps of the signal that add less than this to the noise's variance cannot be measured."""

# The effort

ONE_MODEL = Length(1500, 250)
CHAINS_OF_A_PRIOR, CHAINS_OF_A_ROOT = 4, 2
"""Enough to tell whether they agree. Several depth-first roots share that work."""
PILOT = Length(50, 20, warmup=1.0)
SHORT_CHAIN = Length(50, 30, warmup=0.4)
"""Partitions mix slowly, so many short chains explore more than a few long ones."""
LARGE_PILOT, LARGE_CHAIN = Length(12, 12, warmup=1.0), Length(14, 14)
"""On a large graph, errors average out over the nodes, and so chains can be shorter."""
WAVES, LARGE_WAVES = (6, 0.015), (3, 0.04)
"""The chains in a wave. None follows once chance adds less than this to the posterior variance."""
MOST_WAVES = 3
"""A model whose chains still disagree by then has frozen, and more would not thaw it."""
USUAL_CHAINS = 24
"""What a pool runs in all, as a first guess for the progress bar."""
EXACT, EXACT_CHAINS = Length(150, 30), 2
"""Independent draws are worth several times as many from a Markov chain."""
SERIES = Length(600, 30)
"""These are independent too, and cheap, and must fix the probability of each change."""
STRETCH = Length(50, 50)
"""Of a long series, where most changes are sure and errors average out."""
LARGE, LARGE_FOR_COUNTS = 100_000, 50_000
"""Past this many nodes and edges, warm-up is slow, and errors average out over the graph."""
MOST_POOLED_DRAWS = 2000
"""More would hardly move the ends of an interval."""
FEWEST_SHIFTS = 50
"""Normal multiples of the shift that widens the draws; fewer would miss its tails."""
POOL_RHAT, POOL_SHARE = 1.3, 0.5
"""Where short chains differ, their spread is in the intervals, so only wide disagreement warns."""

# Large graphs

PART_SIZE = 45_000
"""A part of this many nodes stays in a processor's cache, and its halo adds about a quarter.

A graph is split if it has twice as many.
"""
SAMPLED_SHARE, SAMPLE_SIZES = 1 / 16, (20_000, 60_000)
"""The least fixes σ to half a per cent. More is taken while it costs little beside the parts."""
NOISE_SAMPLE = 100_000
"""A rough σ needs no more nodes, even where only a few in a thousand flicker."""
LEAST_GAIN = 0.02
"""A member that lowers the pool's error by a smaller share is not run on every part."""
SAME_LEVEL = 2.0
"""Parts whose levels of one region scatter by at most this many times chance share one."""
USUAL_BUDGET, JOINED_DRAWS = 10_000_000, (40, 120)
"""Numbers kept as draws. The least reaches 95% intervals; a part has no more than the most."""
JOINED_BUDGET, FEWEST_JOINED_DRAWS = 120_000_000, 4
"""Past this many numbers fewer draws are kept, and the intervals come from the mean and sd."""
