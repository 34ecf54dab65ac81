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

# AddressSanitizer makes key generation four times slower, and every unlock runs it. The addresses
# that these kernels use do not depend on their secrets, so checking them once is enough: only the
# McEliece unit tests link the sanitized ones.
mceliece_sanitized_kernels = []

foreach path, flags : cpu_paths
  arguments = strict_warnings + flags + ['-DMCELIECE_PATH=' + path,
    '-DKERNEL_PREFIX="mceliece_@0@_"'.format(path)]
  if get_option('b_sanitize').contains('address')
    mceliece_sanitized_kernels += static_library('mceliece_sanitized_' + path,
      mceliece_kernel_sources,
      c_args: arguments,
      include_directories: root_include,
      build_by_default: false)
    arguments += '-fno-sanitize=address,undefined'
  endif
  crypto_path_libraries += static_library('mceliece_' + path, mceliece_kernel_sources,
    c_args: arguments,
    include_directories: root_include)
endforeach
