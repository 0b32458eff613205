# EPTA DR2new as published: tempo2's par and tim files, its noise files and its own clock files.
# Change the paths. For feather files that carry their own noise, give only their folder.
inputs: ../../shared/data/epta-dr2new/DR2new
noise: ../../shared/data/epta-dr2new/noisefiles/DR2new
output: ../out/epta

clock_dir:
  - ../../shared/data/epta-dr2new/clockfiles
  - ../../shared/data/clock
offline: true
# These two files end before 65 of the TOAs, which the run names.
extrapolate_clock: [eff2gps.clk, effix2gps.clk]

gw_freqs: 9
