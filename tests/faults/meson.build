# It defines the *64 names itself, and is loaded ahead of any sanitizer's library.
shared_module('shim', 'shim.c',
  name_prefix: '',
  c_args: ['-U_FILE_OFFSET_BITS', '-U_FORTIFY_SOURCE'],
  dependencies: cc.find_library('dl', required: false),
  override_options: ['b_sanitize=none'])
