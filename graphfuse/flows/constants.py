"""The tuned numbers of flows. A level is a flow's size over that of the average reading."""

QUIET_LEVEL = 0.3
"""Links differ more the busier they are, but those below this level are not told apart."""

NOISE_FLOOR = 0.07
"""A count of nothing is taken to be as noisy as one of this level."""

USUAL_NOISE, NOISE_DOUBT = 0.1, 1.0
"""The noise's sd at level 1 where no junction tells it, and the prior sd of its logarithm."""

IMBALANCE_DF = 3.0
"""Of the t by which the noise is measured, so that sources and sinks hardly count."""

FIRST_STIFFNESSES = (1.0, 0.1, 0.02)
"""Of junctions, opposite links and neighbours, at level 1. Learning starts from these."""

LEARNING_ROUNDS, SETTLING_ROUNDS = 8, 3
"""The stiffnesses, and then the rows' own precisions, hardly move after this many."""

N_PROBES = 16
"""They give each row's variance to a third, which is enough beside the horseshoe's range."""

SAMPLE_LINKS, SAMPLE_READINGS = (5_000, 20_000), 1_000
"""Three stiffnesses are well fixed by this many readings, on a sample of links within limits."""

CLEAR_GAIN, SURE_GAIN = 0.1, 1.5
"""The model is used if neighbours alone err more by this share, and this many standard errors."""

WIDEST_CUT, ALWAYS_NARROW, MOST_FACTORISED = 10.0, 800, 300_000
"""Roads have cuts this narrow, in roots of the links, and sparse factors. Else solves iterate."""
