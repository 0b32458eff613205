# Makes sample_data/ (make sample-data) and analyses it.
inputs: ../sample_data
output: ../out/sample

seed: 34

simulation:
  n_pulsars: 12
  years: 12
  cadence_days: 20
  toa_error: [6e-8, 1.5e-7]
  red_amplitude: 4e-15
  clock_rms: 3e-6
  ephemeris_rms: 5e-6
  background_amplitude: 2e-14
  source_strain: 2e-15
