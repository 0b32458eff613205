# A planned array, with no timing files: ptacancel forecast -c configs/forecast.yaml
output: ../out/forecast

forecast:
  years: 20
  freq_max: 2e-7
  omega_gw: 7e-9  # at one cycle a year; or give strain_amplitude
  # Spectra are of fractional frequency: amplitude x (f / Hz)^index, per Hz.
  # White noise of rms s every dt seconds has index 2 and amplitude 8 pi^2 s^2 dt.
  noise: {amplitude: 1e-6, index: 2}  # about 100 ns every two weeks
  clock: {amplitude: 4e-31, index: -1}
  ephemeris: {amplitude: 1e-31, index: -1}
  pulsars:
    - {name: J0030+0451, ra: 7.61, dec: 4.86, distance: 0.3}
    - {name: J0437-4715, ra: 69.32, dec: -47.25, distance: 0.16, noise: {amplitude: 1e-7, index: 2}}
    - {name: J0613-0200, ra: 93.43, dec: -2.01}
    - {name: J1012+5307, ra: 153.14, dec: 53.12}
    - {name: J1022+1001, ra: 155.74, dec: 10.03}
    - {name: J1600-3053, ra: 240.22, dec: -30.90}
    - {name: J1713+0747, ra: 258.46, dec: 7.79}
    - {name: J1744-1134, ra: 266.12, dec: -11.58}
    - {name: J1909-3744, ra: 287.45, dec: -37.74}
    - {name: J1939+2134, ra: 294.91, dec: 21.58}
    - {name: J2145-0750, ra: 326.46, dec: -7.84}
    - {name: J2241-5236, ra: 340.43, dec: -52.61}
