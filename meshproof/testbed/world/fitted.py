"""Constants fitted to recorded data by `python -m benchmarks.rehearsal_physics`. A test holds them to it.

Every other constant in the world is assumed. docs/reference/benchmarks.md credits the data.
"""

# Wi-Fi between Raspberry Pis near the ground, in Cagliari.
EXPONENT = 2.44
FIRST_METRE_DBM = -31.8
SHADOWING_DB = 6.0  # the spread between links of one length
FADING_DB = 3.7  # the spread between packets of one link

# Two days of trials of 10 s each, in Grenoble.
SENSITIVITY_DBM = -87.2  # at which half the packets arrive
BURST_SHARE = 0.23  # of the trials, at -80 dBm
BURST_FALLS_DB = 7.7  # a link that is this much stronger has 1/e as many
BURST_LOSS = 0.32
STRAY_LOSS = 0.00103  # outside bursts

# Two Android phones under an open sky, along each axis.
GPS_SLOW_M = 1.56
GPS_SLOW_S = 74.0  # in which its correlation falls to 1/e
GPS_QUICK_M = 0.255

# People on a pavement.
STROLL_M_S = 1.21
STROLL_SPREAD_M_S = 0.258

# The agent's detector and tracker at two looks a second, on walkers of PETS 2009 who are clear of the others.
BEST_RECALL = 0.868  # the share of looks, close up
HALF_RECALL_PX = 5.9  # a walker this tall is found in half as many
RECALL_STEEPNESS = 7.6
LAPSE_S = 1.21  # for which a plain walker is missed at a stretch
ACROSS_SCATTER = 0.045  # in the walker's heights
UP_SCATTER = 0.0376
SIZE_SCATTER = 0.219  # of its logarithm
