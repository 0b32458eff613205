# The paper's Figures 1 and 2: ptacancel paper -c configs/paper.yaml
output: ../out/paper
seed: 2

# Figure 1. `simulate` writes these pulsars too, for `combine --resampler direct`.
resampler: direct
simulation:
  format: feather  # a tim file's dates would round the residuals to 0.3 ns
  n_pulsars: 5
  years: 50
  cadence_days: 14
  unevenness: 0
  gaps: 0
  late_start_years: 0
  radio_frequencies: 1400
  white_noise: false
  red_amplitude: 0
  background_amplitude: 0
  common_noise: white
  clock_rms: 1e-7
  ephemeris_rms: 1e-7
  source_strain: 6e-16
  source_frequency: 3.3e-9
  distance: 1

# Figure 2. Spectra are of fractional frequency, per Hz (Jenet, Armstrong & Tinto 2011).
forecast:
  n_pulsars: 10
  distance: 1
  years: 30
  noise: {amplitude: 3.41e-8, index: 2}
  clock: {amplitude: 4e-31, index: -1}
  # The paper gives no ephemeris spectrum. To add one: {amplitude: ..., index: ...}
  ephemeris: []
  strain_amplitude: 1e-17  # weak, as the paper's comparison with raw pairs assumes
  plot_amplitudes: [3e-16, 1.45e-15]  # for scale; the paper does not print its two bounds
