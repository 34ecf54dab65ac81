crypto_sources += files(
  'dense.c',
  'paper.c',
  'ranking.c',
  'scrambler.c',
  'trapdoor_mceliece.c',
  'trapdoor_niederreiter.c',
  'trapdoor_rsa.c',
)
