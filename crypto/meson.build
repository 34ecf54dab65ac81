# Each folder adds its sources. Code built for one CPU path is a library of its own.
crypto_sources = []
crypto_path_libraries = []
crypto_dependencies = [libcrypto, gmp, argon2, threads]

subdir('base')
subdir('mceliece')
subdir('pca')
subdir('paper')
subdir('format')

crypto_library = static_library('pcacrypto', crypto_sources,
  c_args: strict_warnings,
  include_directories: root_include,
  link_whole: crypto_path_libraries,
  dependencies: crypto_dependencies)
crypto = declare_dependency(link_with: crypto_library,
  include_directories: root_include,
  dependencies: crypto_dependencies)
