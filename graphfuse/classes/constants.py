"""The tuned numbers of the class scores and their weighing."""

NEAR, FAR, SPREADING_STEPS = 0.5, 0.95, 20
"""The share of a label that each step of spreading passes on. Twenty cross a social network."""

FIRM, SOFT = 0.02, 0.3
"""How much of a typical node's vote is added, split by the classes' shares, before a logarithm.

With little, a class that is absent nearby is nearly ruled out; with much, a faint vote is ignored.
"""

GUESS_POWER, GUESS_STEPS = 3.0, 6
"""Spread labels are too vague to vote, so they are sharpened; then they need not go far."""

STIFFNESS = 30.0
"""Of the field, in labels: so stiff that no label can hold its own node, which few labels need."""

AFFINITY_FADE, AFFINITY_STEPS, AFFINITY_TIES = 0.9, 6, 3.0
"""How far votes go through the classes' affinities, and the made-up ties that steady those."""

DEGREE_LABELS = 10.0
"""Made-up labels at the typical degree, which keep a rare class from claiming the hubs."""

COUPLING = 8.0
"""The summed pull on a node in the Potts model, at which pieces are firm on any graph."""

DOUBT = 0.2
"""The share of wrong labels within that model. The pool learns the real one."""

MOST_SWEEPS, FEWEST_SWEEPS, SWEPT_ENTRIES = 100, 10, 30_000_000
"""It gets the sweeps that visit this many edges and classes at nodes, within limits."""

RIDGES = (1.0, 0.1)
"""The penalties of the logistic regressions, for features whose variances sum to 1."""

FEATURE_FADE, FEATURE_STEPS = 0.8, 10
"""How far the neighbours' features are gathered from."""

MOST_COMPONENTS, COMPONENT_ENTRIES = 128, 30_000_000
"""Spreading fills a sparse matrix, so only this many principal components are spread."""

EVENNESS, SHARPNESS = 20.0, 0.2
"""The costs, in log likelihood, of all weight on one score, and of each unit of the total weight.

The first keeps few labels from picking a score by chance. The second is slight: a penalty on size
would rather explain noisy labels by vague scores than by sharp scores and many wrong labels.
"""

TILT = 4.0
"""The prior precision of the power to which the classes' shares are raised, which is about 1."""

RIGHT_LABELS, WRONG_LABELS = 8.0, 1.5
"""Made-up labels, which settle the share of wrong ones where the graph says nothing."""
