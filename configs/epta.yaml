# An EPTA-style release: enterprise feather files that carry their own noise. Change the path.
inputs: ../../shared/data/epta-dr2
output: ../out/epta

dm_units: temponest
gw_freqs: 9
