crypto_sources += files('base64.c', 'cpu.c', 'random.c', 'secret.c', 'shake.c')

# Compiler flags of each CPU path. cpu.c checks for the same features.
cpu_paths = {'portable': []}
if host_machine.cpu_family() == 'x86_64'
  avx2_flags = ['-mavx2', '-mbmi', '-mbmi2', '-mpopcnt', '-mpclmul']
  cpu_paths += {
    'avx2': avx2_flags,
    'avx512': avx2_flags + ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl',
      '-mavx512ifma', '-mavx512vbmi', '-mavx512vbmi2', '-mavx512vpopcntdq'],
  }
endif
