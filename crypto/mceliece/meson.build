crypto_sources += files('declassify.c', 'mceliece.c')

mceliece_kernel_sources = files(
  'kernel/decode.c',
  'kernel/encode.c',
  'kernel/fft.c',
  'kernel/gf.c',
  'kernel/goppa.c',
  'kernel/kernels.c',
  'kernel/keygen.c',
  'kernel/network.c',
  'kernel/recurrence.c',
  'kernel/systematic.c',
  'kernel/word.c',
)

foreach path, flags : cpu_paths
  crypto_path_libraries += static_library('mceliece_' + path, mceliece_kernel_sources,
    c_args: strict_warnings + flags + ['-DMCELIECE_PATH=' + path,
      '-DKERNEL_PREFIX="mceliece_@0@_"'.format(path)],
    include_directories: root_include)
endforeach
