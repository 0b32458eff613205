# NANOGrav 11-year, EPTA DR2new and PPTA DR3 as one array; see docs/joining.md.
# Each release is read as its own config says, so change the paths there.
releases:
  ng11: nanograv.yaml
  epta: epta.yaml
  ppta: ppta.yaml
output: ../out/joined
offline: true

ephem: DE440
clock: TT(BIPM2019)
gw_freqs: 14
