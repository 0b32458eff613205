# The array of `make demo` and the tutorial. A claim needs many pulsars to agree, and cancelling
# takes four pulsars' worth, so the twelve of sample_data/ are too few to show a detection.
inputs: ../out/array
output: ../out/demo

simulation:
  format: feather
  n_pulsars: 36
  years: 12
  cadence_days: 20
  toa_error: [6e-8, 1.5e-7]
  red_amplitude: 4e-15
  clock_rms: 3e-6
  ephemeris_rms: 5e-6
  background_amplitude: 2e-14
  source_strain: 0
