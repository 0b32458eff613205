# A PPTA-style release: tempo2 par and tim files, with the DR3 noise files. Change the three paths.
inputs: ../../shared/data/ppta-dr3
noise: ../../shared/data/ppta-dr3/noise
clock_dir: ../../shared/data/clock
output: ../out/ppta
offline: true

# The public Parkes clock file swings by microseconds around MJD 57643, leaving outliers there.
clip: 5
