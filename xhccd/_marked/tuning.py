"""The tuned constants of the default marked test, and where each comes from.

"Tuned" means on the generators of docs/benchmarks.md, with seeds below 10,000.
"""

import numpy as np

# ---- Blocks and their scores

PARTS_OF_RECORD = 128
"""Replicates of the pooled score. Student's quantile is then within 2% of the normal one."""
PARTS_OF_SERIES = (192, 32)
PARTS_OF_PATCHES = (64, 16)
"""Replicates over all the time blocks of a level, and their most per block. More give the F test
more degrees of freedom, but each costs a score per patch."""
MAX_LEVEL_COLUMNS, MAX_COLUMNS, MAX_BYTES = 4608, 24_000, 2**28
"""Scores per level and per test, which set the cost of a test to a few milliseconds."""
PRODUCT_SPACING = 2.9
"""Of the many products of two ladders, only those this far apart in size are kept: every other."""
AT_REST = 4e-3
"""With less than this share of its usual variance a variable is at rest, as rain in a dry season.
Its anomaly is then only the fitted cycle, which correlates with anything. Tuned on rain."""
SPARE_SAMPLES = 8
"""Samples beyond its terms that a regression needs for Fisher's z to be near normal. An index
without space axes counts once per step, so a block needs as many steps beyond those terms."""
SPARE_EFFECTIVE_SAMPLES = 5
"""The same on a single map, whose effective number of samples errs low."""
SAMPLES_PER_TERM = 8
"""From here on, a block's own regression costs an eighth of its information or less."""
FEWEST_REPLICATES = 3
"""Fewer parts give no estimate of how the noise of two patches is related."""

# ---- Errors

COARSE_PARTS = 32
"""Long replicates, for products that are autocorrelated. Fewer would widen Student's quantile
by more than 6%."""
NEED_OF_GUARD = 0.05
"""The level at which the data must show that a simpler error is too small. It keeps false alarms
under twice alpha for any true error, and costs a twentieth of the tests some power."""
WHITE = 0.05
"""Products with less autocorrelation than this have a variance within a tenth of white noise's."""
MAX_PERSISTENCE = 0.98
"""Keeps the variance of a mean of an AR(1) series finite."""
LONG_MEMORY = 2.0
"""Steps per independent sample from which a series counts as smooth even given its last value.
Below it lie red series with red parents, which the other conditions make white."""
SECOND_LAG = (0.2, 3.0)
"""A shorter memory counts if the target's second lag has this partial correlation, and this many
standard errors. Two residuals with less have a product that is white."""
MAX_FIT_SHARE = 0.4
"""The anomaly fit takes about a third of the degrees of freedom at most."""
UNKNOWN_FIT_BIAS = 0.2
"""Red noise and real links leave biases of up to half the fit's false memory in any lagged test,
which is 2.5 standard errors of this share."""

# ---- Dependence

POOLING_ERRORS = 2.5
"""The blocks overrule the pooled score where they fall short of it by this many standard errors
of the difference. Among ten block sizes, chance does that to about one true link in twenty."""
JACKKNIFE_NOISE = 1.3
"""The bias correction of a block's score adds about this factor to the variance of that
difference: 1 + 1 / (parts - 1), with four parts."""
SEASONAL_SHARE = 0.25
"""The share of alpha spent on links that only their annual cycle makes significant. Most of it
overlaps with the pooled test, so the false alarms of a steady model rise by a sixth."""
HIDDEN_REGIME_TESTS = 3
"""A pair that shows no dependence overall can still have a regime, but there are many such pairs.
Together they get the error rate of this many single tests."""
HIDDEN_REGIME_SHARE = 0.25
"""No pair gets more than this share of alpha for that, on top of the pooled test's. With the
annual cycle's share, a pair's false links then stay under one and a half times alpha."""

# ---- The strongest and the weakest part

LEVELS_SEARCHED = 3
"""The regimes are looked for at this many of the block sizes that resolve them best. Tuned."""
SHARES = np.array([0.03, 0.07, 0.14, 0.25, 0.4, 0.6, 0.8])
"""Shares of the data that are tried as the weakest and as the strongest part."""
CONFIDENCE = 2.5
"""Standard errors to a bound. It is wider than one test needs, as the best of many sets is kept."""
SHARED_NOISE = 1.3
"""Each part's noise also enters its neighbours' forecasts, which adds a third to the variance."""
FEWEST_ROWS = 4
"""A mean over fewer stretches of time has no usable error."""
FEW_BLOCKS, NEIGHBOURS = 9, 4
"""On a single map, up to so many blocks are chosen by their own scores, and more by those of their
nearest neighbours: the four that share an edge."""

# ---- The kind of a dependence

SURELY_BELOW, MARGIN_SHARE = 0.5, 0.8
"""A dependence is gone where it is surely below this share of its full strength, by this share of
a bound's margin, as the next condition must hold too. Tuned on links that halve."""
ZERO_ERRORS, LEAK = 1.3, 0.07
"""It must also lie within this many standard errors of nothing, allowing for this share of the
full strength, which leaks in through the blocks that an edge runs through. Tuned."""
OFF_BELOW = 1 / 3
"""A part counts as off where its forecast is below this share of the full strength. It is under
one half, so that the parts on an edge do not."""
MIN_OFF_SHARE = 0.2
"""A reversing link passes through zero anyway: a sine is within a tenth of its peak for 6% of the
time. It is absent only if this share of the data is off."""

# ---- The close look

EDGE_FACTOR = 1.5
"""Where other links are on in a share p of the samples, pooling feigns a dependence that goes as
p (1 - p). A block that their edge halves has up to this many times as much, for p of 0.2 to 0.8."""
RUN_STEPS, STEPS_PER_TERM = 24, 4
"""A run has this many steps, and this many a term, which keeps the bias of its regression small."""
FINEST_SHARES, FINEST_ERRORS = (0.35, 0.7), 3.5
"""A true dependence keeps nearly all its strength in the smallest blocks; an artefact, little.
Between these shares, as for slow links in real fields, it must stand out of the noise by itself.
Tuned on shifted means and on the Pacific data."""

# ---- Spells in one series

ON_SHARES = np.array([0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8])
"""The prior of the share of the time that a link is on."""
LEAST_STATE = 0.12
"""A state that holds less of the time than this is far outside that prior. It has been fitted to
the few blocks after an outlier."""
SHORTEST_SPELL, SPELL_FACTOR = 3, 2.5
"""The prior of a spell's mean length: from this many blocks, in steps of this factor. With shorter
spells, most blocks would hold an edge."""
NOISE_PRIOR = 4.0
"""Degrees of freedom of the prior on each block's own noise. So few let it differ tenfold."""
CHANCE_PER_ODDS = 0.1
"""With a steady link, odds of b for spells arise with a chance below this over b. Markov's
inequality gives 1; the largest seen on weak links in 300 to 3,000 steps is a tenth of that."""
ODDS_OVER_HALVING = 5.0
"""The odds against a link that only halves. At the worst sample size one that does reaches them in
3.6% of runs: the normal tail beyond sqrt(2 log 5)."""
ODDS_FOR_REMAINDER = 3.0
"""A link is not off where the odds favour a quarter of its strength by this much."""
