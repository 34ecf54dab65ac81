crypto_sources += files('pca.c')

if cc.sizeof('void *') == 8 and host_machine.endian() == 'little'
  crypto_sources += files('pca256.c')
  pca_kernel_sources = files('kernel/codec.c', 'kernel/pieces.c', 'kernel/scalar.c')
  pca_path_sources = {
    'portable': files('kernel/no_lanes.c'),
    'avx2': files('kernel/with_lanes.c', 'kernel/lanes.c'),
    'avx512': files('kernel/with_lanes.c', 'kernel/lanes.c', 'kernel/segments.c'),
  }
  foreach path, flags : cpu_paths
    crypto_path_libraries += static_library('pca256_' + path,
      pca_kernel_sources, pca_path_sources[path],
      c_args: strict_warnings + flags + ['-DKERNEL_PREFIX="pca256_@0@_"'.format(path)],
      include_directories: root_include,
      dependencies: [gmp, threads])
  endforeach
else
  crypto_sources += files('pca256_general.c')
endif
