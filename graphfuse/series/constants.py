"""Every tuned number of the series model, with its reason. Costs are minus log likelihoods."""

# The recursion

SEARCH_BUDGET, TRIAL_BUDGET, SUM_BUDGET = 16_000_000, 50_000, 4_000_000
"""Candidates times readings in one pass. The search is thus exact on any 4,000 readings."""
FEWEST_CANDIDATES = 64
"""On a long chain this keeps the 16 likeliest, and one or two for each doubling of age."""
STARTS_KEPT = 16, 4096
"""The least and most draws, per node, of where a segment that ends there starts."""
PRUNING_INTERVAL, PRUNING_MARGIN = 8, 25.0
"""The margin covers what a candidate can regain by its link to the last reading, and its prior."""

# The model

BEYOND_BIC = 1.5
"""Added to BIC's price of a change, so that pure noise has none in 49 series of 50."""
PRIOR_READINGS = 2.0
"""The rough σ counts as this many residuals, so that no tiny series can be fitted exactly."""
MOST_ROUNDS = 4
"""Of fitting the changes given the noise, and the noise given the changes."""
HIGHEST_CORRELATION, SHORTEST_GAP = 0.9999, 0.01
"""Readings that coincide must not be forced to agree."""
NOISE_SAMPLE = 50_000
"""This many residuals fix a correlation to within 0.005."""
SAMPLE_STRETCHES, STRETCH_LENGTH = 4, 5000
"""A sample shows a correlation of 0.03, and one that lasts for hundreds of readings."""
SUSPECT = 0.7
"""A reading that would be clipped at this share of σ is an outlier, and loses weight."""
OUTLIER_WEIGHT = 0.3
"""What Student's t gives a reading at that distance."""
RANDOM_WALK_LEAD = 3.0
"""Unless noise explains the wandering this much better than a moving signal does, it is signal."""
NARROWEST_SLAB = 3.0
"""The prior sd of a level is at least this many noise sds, or noise would pass for changes."""
PRICE_ROUNDS = 2
"""Faint changes that the best segmentation leaves out lower the price in the second."""

# The spread

SPREAD_BLOCK, SPREAD_SCATTER = 10, 0.45
"""The log of the median bend in a block of this many has this sd, in normal noise."""

# Cycles

FEWEST_PERIODS = 3
"""Fewer repeats are a shape, and no cycle."""
MOST_HARMONICS, MOST_SINUSOIDS = 6, 8
"""A season of months takes six harmonics, and the search leaves room for a second cycle."""
MOST_STEPS_IN_A_CYCLE = 16
"""Each day of a week can switch on and off. A profile with more steps is a curve."""
PEAK_MARGIN, BACKGROUND_BINS = 5.0, 41
"""A peak passes log n by this much, in units of the periodogram's running level."""

# What is worth reporting

LEAST_SHARE = 0.01
"""Any curve has endless bends, so each must explain this share of the series' variance."""
MOSTLY_JUMPS, JUMP_SDS = 0.75, 2.0
"""Changes are steps if this share of them jump by this many sds of the noise's innovations."""
CORRELATION_TIMES = 5.0
"""Steps must also last this many correlation times, or they only follow the wandering."""

# Copy number

WAVE_DECAY = 0.3
"""The waves' variance in a mean of L probes falls as this power of L, and white noise's as 1."""
FEWEST_BLOCKS, MOST_BLOCKS = 20, 200
"""Fewer pairs of blocks give no variance, and with more the law errs by more than they do."""
SPIKE_SDS = 2.0
"""A lone probe counts as this far from its neighbours at most (Olshen et al., 2004)."""
FALSE_STEPS = 0.05
"""The nominal chance that waves pass for a step, among a genome's segments of one length."""
WAVE_ROUNDS = 3
"""Of measuring the waves between the steps, and judging the steps by the waves."""
USUAL_ALTERATION = 0.5
"""The prior sd of a gain or loss, in log₂. One more copy in every cell is 0.58."""
FINEST_RATIO = 0.005
"""No assay tells log₂ ratios apart by less, however many probes agree."""
BASELINES_TRIED, CALL_ROUNDS = 200, 20
"""The baseline starts at one of this many longest segments, and EM has settled after so many."""
CHEAPEST_BREAK = 0.3
"""Across the widest gap a break still costs this share of its price, or noise would make one."""
HOMOZYGOUS = 0.9
"""Arrays and reads put a homozygous site's commoner allele above this frequency."""

# Events

BACKGROUND_SHARE = 0.5
"""The background is the median of this share of a series, so an event is under half as long."""
BACKGROUND_SDS = 4.0
"""An event leaves the background by this many sds of the background's own wandering."""
FOOT = 0.1
"""An event starts and ends at this share of its height, as a pulse's rise time is measured."""
STUCK_MARGIN = 3.0
"""Ties crowd where a signal is quiet, so a stuck run must be this much longer than any other."""
