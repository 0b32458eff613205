# For J0332-1430.
# Use it with: ptacancel run -c ptacancel.yaml
# Paths are relative to this file. Flags on the command line win over it.

# Folders, or par, feather or HDF5 files.
inputs: ["J0332-1430.feather"]

# Folder for the results.
output: "out"

# Noise dictionary, or a folder of them, in place of the pulsars' own noise.
# noise: []

# Units of dm_gp amplitudes; auto takes TempoNest's for par and EPTA files.
# dm_units: "auto"

# Ephemeris: a name or a .bsp file (default DE440).
# ephem: []

# Timescale, such as 'TT(BIPM2019)' (default: the par files' newest).
# clock: []

# Folder of clock files.
# clock_dir:

# Accept TOAs beyond the ends of an observatory's clock file.
# allow_clock_extrapolation: false

# Use only these pulsars.
# pulsars: []

# Leave these pulsars out.
# exclude: []

# Remove outliers beyond this many sigma.
# clip:

# Days between grid points (default 60; the cadence if direct).
grid_step: 45.0

# Least squares, or the paper's filtering for evenly sampled data.
# resampler: "lsq"

# What to cancel.
# cancel: "both"

# Assumed background amplitude.
gw_log10_amp: -14.0

# The background's spectral index.
# gw_gamma: 4.333333333333333

# Frequencies in the background.
# gw_freqs: 14

# Which combinations span the kernel.
# basis: "chosen"

# Multiplies the smoothing penalty.
# smoothing: 1.0

# Also write each pulsar's residuals less the reconstructed noise.
# cleaned: false

# Also write the covariance between combinations.
# full_covariance: false

# Lowest frequency, in Hz.
# freq_min:

# Highest frequency, in Hz.
# freq_max:

# Frequencies in the curves.
# n_freqs: 200

# Frequency of the sky map (default: the best).
# map_freq:

# Compute only these.
# statistics: []

# Bins of angular separation.
# bins: 10

# Draws of each empirical null (default 0; 1000 in run).
# nulls:

# Posterior chain of noise values to average over.
# chain:

# Rows to draw from the chain.
# draws: 100

# Give each pulsar's influence (default: in run, up to 80 pulsars).
# leave_one_out:

# Seed of everything random.
# seed: 0

# Attempt no download.
# offline: false

# Processes to use (default: all cores).
# jobs:

# Address of a Dask scheduler to use instead.
# scheduler:

# Cache (default ~/.cache/ptacancel).
# cache_dir:

# Save plots as PNG.
# plots: true

# Save plots as PDF.
# pdf: false
