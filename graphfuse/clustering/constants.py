"""The tuned numbers by which the path's pieces become clusters."""

FEWEST_ROWS = 5
"""The least that has a shape: in a cluster, a piece or a neighbourhood, and per axis or column."""

FEWEST_PIECES = 10
"""Merging starts from at least this many pieces, so that a small table is not decided already."""

SIZEABLE, WIDE_SHARE = 20, 0.1
"""Necks are measured on this many neighbours, or this share of the points if that is fewer. A
component as large as the first cannot owe its isolation to chance."""

LINKS_PER_REACH, LONGEST_LINK = 4, 2.0
"""A point's reach is the distance to the nearest quarter of those neighbours. A link of two
reaches weighs under 2%, and does not hold a component together."""

NECK_MARGIN, HEAP_MARGIN = 1.0, 0.5
"""By how many standard errors a gap must pass the deepest that chance makes. Two heaps need less,
since their shapes have already passed a test."""

PLAIN_ODDS = 1.0
"""The log odds per row that need no valley. Skewed and heavy-tailed clouds mostly stay below it."""

IRREGULARITY = 0.1, 0.58
"""Its least, since counts vary even on a lattice; and that of random points in a plane."""

MOST_AXES, THINNEST = 5, 0.1
"""Shapes are judged on this many principal axes at most, and no group's sd is below this part of
the pair's. Otherwise a column that happens to be constant in one group would decide."""

LEAST_SHARE = 0.2
"""A group that is split off only to make up `n_clusters` has this part of the average size."""

ROWS_PER_HEAP, MOST_HEAPS, HEAPS_AHEAD = 10, 30, 3
"""A valley beside fewer rows cannot be measured, and more heaps would take long to fit. BIC can
rise before it falls, so the search looks this far past the best count."""

SHARE_IN_TUBE = 0.9
"""A valley is measured in a tube that holds this much of a heap, and so little of those beside."""

LIKELY_VALLEYS, PLAIN_VALLEYS = 2.0, 3.0
"""Pooled depths, in standard errors. A mixture puts its heaps on chance clumps, which often takes
a thin ring past the first, but seldom any cloud past the second."""
