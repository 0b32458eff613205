# A NANOGrav-style release: NAME_NANOGrav_*.gls.par and .tim, with a noise file for each pulsar.
# These are the settings behind the 11-year figures in the docs. Change the three paths.
inputs: ../../shared/data/ng11
noise: ../../shared/data/ng11/noise
clock_dir: ../../shared/data/clock
output: ../out/nanograv
offline: true

ephem: DE440
clock: TT(BIPM2019)
gw_log10_amp: -15
gw_freqs: 14
